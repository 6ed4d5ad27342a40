// What a student sees first: where their work is kept, how to hand it in, and the course's index.

const BANNER_STYLE = `
  display: flex; align-items: center; gap: 0.6em; min-height: 28px; padding: 0 10px;
  white-space: nowrap; font: var(--jp-ui-font-size1) var(--jp-ui-font-family);
  color: var(--jp-ui-font-color1); background: var(--jp-layout-color2);`;

function createBanner({ Widget }, commands) {
  const banner = new Widget();
  banner.id = "lowerlab-banner";
  banner.node.style.cssText = BANNER_STYLE;
  banner.node.innerHTML = `
    <span style="overflow: hidden; text-overflow: ellipsis">
      Your work is saved <b>in this browser only</b>.
      To hand in a homework, choose <b>File ▸ Download</b> and submit that file.
    </span>
    <button class="jp-Button jp-mod-minimal" style="color: var(--jp-content-link-color)">More…</button>`;
  banner.node.querySelector("button").onclick = () =>
    commands.execute("docmanager:open", { path: "README.md", factory: "Markdown Preview" });
  return banner;
}

function openIndexIfEmpty({ shell, commands }) {
  const isEmpty = [...shell.widgets("main")].every(({ id }) => id.startsWith("launcher"));
  if (isEmpty && !new URLSearchParams(location.search).has("path")) {
    const kernelPreference = { shouldStart: false, canStart: false }; // the index has no code
    commands.execute("docmanager:open", { path: "index.ipynb", kernelPreference });
  }
}

// JupyterLite names a download by its whole path, in which a browser replaces each `/` by `_`.
function shortenDownloadName({ target }) {
  if (target.download) target.download = target.download.split("/").pop();
}

export function createPlugin(environment) {
  return {
    id: "lowerlab-site:welcome",
    description: "Says where work is kept, and opens the course's index.",
    autoStart: true,
    activate(app) {
      navigator.storage?.persist?.(); // or the browser may evict the work when the disk is low
      document.addEventListener("click", shortenDownloadName, { capture: true });
      app.shell.add(createBanner(environment, app.commands), "header");
      app.restored.then(() => openIndexIfEmpty(app));
    },
  };
}
