/** Remembers values for a fixed time. Old entries go as new ones come, so it needs no timer. */
export class ExpiringCache<Value> {
  readonly #entries = new Map<string, { value: Value; expiresAt: number }>();
  readonly #lifetimeMs: number;
  #nextPurgeAt = 0;

  constructor(lifetimeMs: number) {
    this.#lifetimeMs = lifetimeMs;
  }

  get(key: string): Value | undefined {
    const entry = this.#entries.get(key);
    return entry && entry.expiresAt > performance.now() ? entry.value : undefined;
  }

  set(key: string, value: Value): void {
    const now = performance.now();
    if (now >= this.#nextPurgeAt) {
      for (const [old, { expiresAt }] of this.#entries) if (expiresAt <= now) this.#entries.delete(old);
      this.#nextPurgeAt = now + this.#lifetimeMs;
    }
    this.#entries.set(key, { value, expiresAt: now + this.#lifetimeMs });
  }

  delete(key: string): void {
    this.#entries.delete(key);
  }

  clear(): void {
    this.#entries.clear();
  }
}
