import { render } from 'preact';
import { App } from './app.js';
import { restoreTheme } from './state/theme.js';
import './styles/theme.css';
import './styles/layout.css';
import './styles/controls.css';
import './styles/content.css';
import './styles/table.css';
import './styles/overview.css';

restoreTheme();
const root = document.getElementById('app');
if (root) render(<App />, root);
