import { recall, remember } from './storage.js';
import { createStore } from './store.js';

export const session = createStore<{ token: string | null; notice?: string }>({
  token: recall('sessionStorage', 'token'),
});

export function signIn(token: string): void {
  remember('sessionStorage', 'token', token);
  session.set({ token });
}

export function signOut(notice?: string): void {
  remember('sessionStorage', 'token', null);
  session.set({ token: null, notice });
}
