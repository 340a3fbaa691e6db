import type { ComponentType } from 'preact';
import { useLayoutEffect, useRef } from 'preact/hooks';
import { Button } from './components/button.js';
import { Brand, Icon } from './components/icon.js';
import { PageHeader } from './components/layout.js';
import { CallbackPage } from './pages/callbacks/callback.js';
import { CallbacksPage } from './pages/callbacks/callbacks.js';
import { JobsPage } from './pages/callbacks/jobs.js';
import { DeliveriesPage } from './pages/deliveries/deliveries.js';
import { DeliveryPage } from './pages/deliveries/delivery.js';
import { DestinationsPage } from './pages/destinations/destinations.js';
import { EndpointPage } from './pages/endpoints/endpoint.js';
import { EndpointsPage } from './pages/endpoints/endpoints.js';
import { OverviewPage } from './pages/overview/overview.js';
import { SignInPage } from './pages/sign-in.js';
import { closeDialog, dialog, toast } from './state/overlays.js';
import { href, route } from './state/route.js';
import { session, signOut } from './state/session.js';
import { switchTheme } from './state/theme.js';
import { labelOf } from './text/format.js';

const SECTIONS = [
  { name: 'overview', Index: OverviewPage },
  { name: 'deliveries', Index: DeliveriesPage, Item: DeliveryPage },
  { name: 'endpoints', Index: EndpointsPage, Item: EndpointPage },
  { name: 'destinations', Index: DestinationsPage },
  { name: 'callbacks', Index: CallbacksPage, Item: CallbackPage },
  { name: 'jobs', Index: JobsPage },
] as const satisfies { name: string; Index: ComponentType; Item?: ComponentType<{ id: string }> }[];

export const App = () => (session.use().token ? <Shell /> : <SignInPage />);

function Page({ path }: { path: string }) {
  // An id goes into the API's paths, so it may hold nothing that could lead to another route.
  const [, name, id] = /^(\w+)(?:\/([\w-]+))?$/.exec(path) ?? [];
  const section = SECTIONS.find((each) => each.name === name);
  if (section && !id) return <section.Index />;
  if (section && id && 'Item' in section) return <section.Item key={id} id={id} />;
  return (
    <PageHeader title="Page not found" parent="overview">
      The dashboard has nothing at this address.
    </PageHeader>
  );
}

function focusSearch(event: KeyboardEvent): void {
  const typing = event.target instanceof Element && event.target.closest('input, textarea, select, dialog');
  const search = document.querySelector<HTMLElement>('input[type=search]');
  if (event.key !== '/' || event.ctrlKey || event.metaKey || typing || !search) return;
  event.preventDefault();
  search.focus();
}

function Shell() {
  const path = route.use().path || 'overview';
  const main = useRef<HTMLElement>(null);
  const shownPath = useRef(path);
  useLayoutEffect(() => {
    if (shownPath.current !== path) main.current?.focus({ preventScroll: true });
    shownPath.current = path;
    scrollTo(0, 0);
    return closeDialog;
  }, [path]);
  useLayoutEffect(() => {
    addEventListener('keydown', focusSearch);
    return () => removeEventListener('keydown', focusSearch);
  }, []);
  return (
    <div class="shell">
      <header class="sidebar">
        <button type="button" class="button skip" onClick={() => main.current?.focus()}>
          Skip to content
        </button>
        <Brand />
        <nav aria-label="Sections">
          {SECTIONS.map(({ name }) => (
            <a key={name} href={href(name)} aria-current={path.split('/')[0] === name ? 'page' : undefined}>
              <Icon name={name} />
              {labelOf(name)}
            </a>
          ))}
        </nav>
        <div class="row spread">
          <Button kind="quiet" icon="signOut" onClick={() => signOut()}>
            Sign out
          </Button>
          <Button kind="quiet" icon="theme" label="Switch between light and dark" onClick={switchTheme} />
        </div>
      </header>
      <main ref={main} tabIndex={-1}>
        <Page path={path} />
      </main>
      <OpenDialog />
      <Toast />
    </div>
  );
}

const OpenDialog = () => dialog.use();

function Toast() {
  const shown = toast.use();
  return (
    <div class="toasts" aria-live="polite">
      {shown && (
        <div class={`toast ${shown.failed ? 'bad' : 'good'}`}>
          <Icon name={shown.failed ? 'alert' : 'check'} />
          <span>{shown.text}</span>
          <Button kind="quiet" icon="cross" label="Dismiss" onClick={() => toast.set(null)} />
        </div>
      )}
    </div>
  );
}
