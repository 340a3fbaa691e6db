import { describe, expect, test } from 'vitest';
import { setup } from '../support/harness.js';
import { hasChromium } from '../support/programs.js';
import { axeViolations, open, overflow, useBrowser } from './browser.js';
import { showView, stageScene, viewsOf } from './scene.js';

describe.skipIf(!hasChromium)('the dashboard', () => {
  useBrowser();

  test('has no axe violations and no sideways scrolling: light on a desktop, dark on a phone', async () => {
    const scene = await stageScene();
    const ui = await open(scene.hooks, 'overview', { refusals: [404, 409, 502] });
    const { page } = ui;
    async function check(name: string) {
      for (const [colorScheme, width] of [
        ['dark', 360],
        ['light', 1360],
      ] as const) {
        await page.emulateMedia({ colorScheme });
        await page.setViewportSize({ width, height: 900 });
        expect.soft(await axeViolations(page), `${name}, ${colorScheme}`).toEqual([]);
        expect.soft(await overflow(page), `${name} at ${width}px`).toBe(0);
      }
    }
    await ui.sees('Failing destinations');
    for (const view of viewsOf(scene)) {
      await showView(ui, view);
      await check(view[0]);
    }
    await showView(ui, ['endpoints', 'endpoints']);
    await ui.sees('Billing sync');
    ui.server.intercept = async () => new Response(null, { status: 502 });
    await ui.sees('Could not refresh');
    await check('failed-refresh');
    await ui.button('Sign out').click();
    await check('sign-in');
  }, 180_000);

  test('says what to do when there is nothing yet, and keeps a chosen theme', async () => {
    const { hooks } = await setup({ worker: false });
    const { page, go, sees, button } = await open(hooks, '');
    await sees('No worker is running');
    await sees('No attempts in this time');
    for (const section of ['deliveries', 'endpoints', 'destinations', 'callbacks', 'jobs']) {
      await go(section);
      await sees(`No ${section} yet`);
    }
    const background = () => page.evaluate('getComputedStyle(document.body).backgroundColor');
    const light = await background();
    await button('Switch between light and dark').click();
    await page.reload();
    await sees('No jobs yet');
    expect(await background()).not.toBe(light);
  });
});
