import { createHash, randomBytes } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import type { HttpFunction } from '@google-cloud/functions-framework';
import { decodeSegments } from '../../shared/access/route.ts';
import { unshield } from '../../shared/http/admission/shield.ts';
import { notFound, requireMethod, sendProblem, toHttpError } from '../../shared/http/respond.ts';
import type { ConsoleConfig } from './config.ts';

const GOOGLE_SIGN_IN = 'https://accounts.google.com/gsi/';
const LOOPBACK = 'http://127.0.0.1:* http://localhost:* https://127.0.0.1:* https://localhost:*';
const ICON = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 24 24"><rect width="24" height="24" rx="6" fill="#2f55d4"/><path d="M7 19v-8a5 5 0 0 1 10 0v8M12 12v7" fill="none" stroke="#fff" stroke-width="2"/></svg>`;

interface Bundles {
  readonly script: string;
  readonly style: string;
  /** Only a project that lists identity providers serves these scripts. */
  readonly company: { readonly button: string; readonly form: string } | undefined;
}

/** Serves the page and its assets. An asset's address is only a query, so it works under any path prefix. */
export function servePage(settings: ConsoleConfig, bundles: Bundles): HttpFunction {
  const script = assetOf('text/javascript', bundles.script);
  const style = assetOf('text/css', bundles.style);
  const icon = assetOf('image/svg+xml', ICON);
  const assets = [script, style, icon];
  const addScript = (text: string): string => {
    const asset = assetOf('text/javascript', text);
    assets.push(asset);
    return `?asset=${asset.id}`;
  };
  const { company } = bundles;
  const config = {
    ...settings,
    company: company && { button: addScript(company.button), form: addScript(company.form) },
  };
  const html = (nonce: string): string => `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Rolegate</title>
<link rel="icon" href="?asset=${icon.id}">
<link rel="stylesheet" href="?asset=${style.id}">
<script type="module" src="?asset=${script.id}"></script>
</head>
<body>
<div id="app" data-nonce="${nonce}" data-config="${escapeHtml(JSON.stringify(config))}"></div>
<noscript>The Rolegate console needs JavaScript.</noscript>
</body>
</html>`;

  return (req, res) => {
    try {
      unshield(req);
      // Google may leave the function's name in front.
      if (!['', 'console'].includes(decodeSegments(req.url).join('/'))) throw notFound();
      requireMethod(req, res, 'GET');
      res.set('X-Content-Type-Options', 'nosniff');
      if (req.query.asset === undefined) {
        const nonce = randomBytes(16).toString('hex');
        res.set(pageHeaders(config, nonce)).type('html').send(html(nonce));
        return;
      }
      const asset = assets.find(({ id }) => id === req.query.asset);
      if (!asset) throw notFound();
      res
        .set('Cache-Control', 'public, max-age=31536000, immutable')
        .vary('Accept-Encoding')
        .type(asset.type);
      if (req.acceptsEncodings('gzip')) res.set('Content-Encoding', 'gzip').send(asset.zipped);
      else res.send(asset.text);
    } catch (error) {
      sendProblem(res, toHttpError(error));
    }
  };
}

function assetOf(type: string, text: string): { id: string; type: string; text: string; zipped: Buffer } {
  return {
    id: createHash('sha256').update(text).digest('hex').slice(0, 16),
    type,
    text,
    zipped: gzipSync(text),
  };
}

function pageHeaders({ isLocal, company }: ConsoleConfig, nonce: string): Record<string, string> {
  const google = (source: string): string => (isLocal ? '' : ` ${source}`);
  // The page fetches a provider's discovery document and token. To name the providers here would list the customers.
  const providers = company ? ` ${isLocal ? LOOPBACK : 'https:'}` : '';
  const policy = [
    "default-src 'none'",
    `script-src 'self'${google(`${GOOGLE_SIGN_IN}client`)}`,
    // Google's script adds a style element for its button.
    `style-src 'self'${google(`${GOOGLE_SIGN_IN}style 'nonce-${nonce}'`)}`,
    `connect-src 'self'${google(GOOGLE_SIGN_IN)}${providers}`,
    `frame-src${google(GOOGLE_SIGN_IN) || " 'none'"}`,
    "img-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
  ];
  return {
    'Content-Security-Policy': policy.join('; '),
    'Cross-Origin-Opener-Policy': 'same-origin-allow-popups',
    'Referrer-Policy': 'strict-origin-when-cross-origin',
    'Cache-Control': 'no-store',
  };
}

function escapeHtml(text: string): string {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}
