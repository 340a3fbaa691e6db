import { describe, expect, test } from 'vitest';
import { ADMIN_TOKEN, SEND_TOKEN } from '../http/client.js';
import { listen, setup } from '../support/harness.js';
import { hasChromium } from '../support/programs.js';
import { enterToken, open, useBrowser } from './browser.js';

describe.skipIf(!hasChromium)('managing in the dashboard', () => {
  useBrowser();

  test('sign-in under a base path, a failed refresh, and a token that stops working', async () => {
    const { hooks } = await setup({ worker: false });
    await hooks.send({ url: (await listen()).url, payload: 1, subject: 'order-1' });
    const options = { basePath: '/ops/hooks', signIn: false, readOnly: true, refusals: [401, 403, 502, 503] };
    const { page, server, sees, button, rows } = await open(hooks, 'deliveries', options);
    for (const [token, refusal] of [
      ['nope', 'token is wrong'],
      ['clé', 'printable ASCII'],
      [SEND_TOKEN, 'only sends'],
    ]) {
      await enterToken(page, token);
      await sees(refusal);
    }
    await enterToken(page, ` ${ADMIN_TOKEN} `);
    await sees('order-1');
    await page.reload();
    await button('Redrive order-1').click();
    await sees('read-only');
    expect(await page.evaluate('[localStorage.length, document.cookie, sessionStorage.length]')).toEqual([
      0,
      '',
      1,
    ]);

    server.intercept = async () => new Response('<h1>Bad Gateway</h1>', { status: 502 });
    await sees('Could not refresh');
    expect(await rows.count()).toBe(1);
    server.changeToken('another-token');
    server.intercept = undefined;
    await sees('no longer accepts that token');
    expect(await page.evaluate('sessionStorage.length')).toBe(0);
  });

  test('an endpoint is created, pinged, edited, rotated, disabled, enabled and deleted', async () => {
    const { hooks } = await setup();
    const receiver = await listen();
    const { page, button, inDialog, sees } = await open(hooks, 'endpoints', { refusals: [400, 404] });
    const field = (label) => page.getByRole('dialog').getByLabel(label, { exact: true });
    async function takeSecret() {
      receiver.secret = await page.getByText(/^whsec_/).innerText();
      await inDialog('Done').click();
    }
    async function ping(outcome = 'accepted it') {
      await button('Ping').click();
      await sees(outcome);
      await inDialog('Done').click();
    }
    await button('New endpoint').click();
    await field('URL').fill(receiver.url.replace('//', '//user:pass@'));
    await field('Extra headers').fill('X-Api-Key: a:b');
    await field('Timeout').fill('soon');
    await inDialog('Create').click();
    await page
      .getByRole('alert')
      .getByText(/^Timeout/)
      .waitFor();
    expect(await field('Timeout').getAttribute('aria-invalid')).toBe('true');
    await field('Timeout').fill('5s');
    await inDialog('Create').click();
    await takeSecret();

    await page.getByRole('link', { name: /^127/ }).click();
    await button('Edit').click();
    await field('Description').fill('Billing');
    const [edit] = await Promise.all([
      page.waitForRequest((request) => request.method() === 'PATCH'),
      inDialog('Save').click(),
    ]);
    expect(edit.postDataJSON()).toEqual({ description: 'Billing' });
    await ping();
    expect(receiver.requests).toMatchObject([
      { verified: true, headers: { 'x-api-key': 'a:b', authorization: `Basic ${btoa('user:pass')}` } },
    ]);

    await button('Rotate secret').click();
    await field('Overlap').fill('0s');
    await inDialog('Rotate').click();
    await inDialog('Done').click();
    await ping('rejected the signature');
    await button('Rotate secret').click();
    await inDialog('Rotate').click();
    await takeSecret();
    await ping();

    await button('Disable').click();
    await inDialog('Disable').click();
    await sees('This endpoint is disabled');
    await hooks.publish({ tenant: 'default', eventType: 'missed', payload: 1 });
    await button('Enable').click();
    await inDialog('Redrive 1 delivery').click();
    await inDialog('Done').click();
    await receiver.waitFor(4);

    await button('Delete').click();
    await inDialog('Delete').click();
    await sees('No endpoints yet');
  });

  test('a destination is paused, limited and resumed', async () => {
    const { hooks } = await setup();
    const receiver = await listen();
    const { id } = await hooks.destinations.register({ url: receiver.url, concurrency: 3 });
    const { page, button, inDialog, sees, go } = await open(hooks, 'destinations');
    await button(/^Pause/).click();
    await button(/^Resume/).waitFor();
    await button(/^Limits/).click();
    await page.getByLabel('Attempts at once').fill('');
    await page.getByLabel('Attempts a second').fill('2.5');
    await inDialog('Save').click();
    await sees('2.5/s');
    expect(await hooks.destinations.get(id)).toMatchObject({
      paused: true,
      concurrency: null,
      rateLimit: 2.5,
    });

    await go(`deliveries/${(await hooks.send({ url: receiver.url, payload: 1 })).id}`);
    await sees('The destination is paused');
    await button(/^Resume/).click();
    await receiver.waitFor(1);
  });

  test('callbacks are inspected and settled', async () => {
    const { hooks } = await setup();
    const approve = await hooks.callbacks.create({ name: 'approve', context: { order: 7 } });
    const review = await hooks.callbacks.create({ name: 'review' });
    const { page, button, inDialog, sees, go } = await open(hooks, 'callbacks?state=waiting');
    await page.getByRole('link', { name: 'approve' }).click();
    await sees('{"order":7}');
    await button('Succeed').click();
    await page.getByLabel('Result').fill('1, "x": 2');
    await inDialog('Succeed').click();
    await sees('must be JSON');
    const result = '{"n": 9007199254740993}';
    await page.getByLabel('Result').fill(result);
    await inDialog('Succeed').click();
    await page.locator('pre', { hasText: result }).waitFor();
    expect(Buffer.from((await hooks.callbacks.get(approve.id)).resultBytes).toString()).toBe(result);

    await go(`callbacks/${review.id}`);
    await button('Fail').click();
    await page.getByLabel('Reason').fill('over budget');
    await inDialog('Fail').click();
    await sees('reported as failed');
    expect(await hooks.callbacks.get(review.id)).toMatchObject({
      state: 'failed',
      error: { message: 'over budget' },
    });
  });

  test('the keyboard alone reads the chart, searches, and opens and leaves a dialog', async () => {
    const { hooks } = await setup();
    const receiver = await listen();
    await hooks.send({ url: receiver.url, payload: 1, subject: 'order-1' });
    await receiver.waitFor(1);
    const { page, sees } = await open(hooks, '');
    const { keyboard } = page;
    const focused = () =>
      page.evaluate('document.activeElement.ariaLabel ?? document.activeElement.textContent');
    async function tabTo(name, key = 'Tab') {
      for (let presses = 0; presses < 40 && (await focused()) !== name; presses++) await keyboard.press(key);
      expect(await focused()).toBe(name);
    }
    await sees('Outcomes');
    await tabTo('Outcomes over time');
    await keyboard.press('Home');
    await keyboard.press('ArrowRight');
    const chart = page.getByRole('slider');
    await expect.poll(() => chart.getAttribute('aria-valuenow')).toBe('1');
    expect(await chart.getAttribute('aria-valuetext')).toMatch(/\d\d:\d\d: Succeeded 0, Failed attempts 0/);
    expect(await page.locator('.readout').isVisible()).toBe(true);

    await tabTo('Deliveries', 'Shift+Tab');
    await keyboard.press('Enter');
    await sees('order-1');
    await tabTo('Bulk redrive');
    await keyboard.press('Enter');
    await sees('0 deliveries match');
    await keyboard.press('Escape');
    await expect.poll(focused).toBe('Bulk redrive');
    await page.locator('dialog').waitFor({ state: 'detached' });

    await keyboard.press('/');
    await keyboard.type('order-1\n');
    await page.waitForURL(/search=order-1$/);
    await page.locator('tbody tr').waitFor();
    await tabTo('Redrive order-1');
    await keyboard.press('Enter');
    await receiver.waitFor(2);
  });
});
