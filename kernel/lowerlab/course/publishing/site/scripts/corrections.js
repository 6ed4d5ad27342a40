// Applies the instructor's corrections to the stored files, by the rules of `corrections.py`.

import { Store } from "./saving.js";

const POLL_INTERVAL_MS = 5 * 60 * 1000;

const getVersion = (notebook) => notebook.metadata?.lowerlab_published?.version;

// Merge the published notebook into the stored one. Return the backup's path, if the text changed.
async function updateNotebook(store, path, version) {
  const stored = await store.readFile(path);
  if (!stored || getVersion(stored.content) === version) return undefined;
  const address = `files/${path.split("/").map(encodeURIComponent).join("/")}`;
  const published = await (await fetch(store.environment.siteUrl + address)).json();
  let merged = await store.mergeNotebooks(stored.content, published); // slow, so without the lock
  return store.runExclusively(path, async () => {
    const current = await store.readFile(path);
    if (!current || getVersion(current.content) === version) return undefined;
    if (current.last_modified !== stored.last_modified) {
      merged = await store.mergeNotebooks(current.content, published);
    }
    const backup = merged.hasSameText ? undefined : await store.writeBackup(path, current);
    await store.contents.save(path, { type: "notebook", format: "json", content: merged.notebook });
    return backup;
  });
}

// If the published file has changed, move the stored one to a backup, and return the backup's path.
function updateOtherFile(store, path, version) {
  return store.runExclusively(path, async () => {
    const key = `lowerlab:${store.environment.siteUrl}${path}`;
    const isCorrected = (localStorage.getItem(key) ?? version) !== version;
    const stored = isCorrected && (await store.readFile(path));
    const backup = stored && (await store.writeBackup(path, stored));
    if (stored) await store.contents.delete(path);
    localStorage.setItem(key, version);
    for (const { context } of isCorrected ? store.documents : []) {
      if (context.path === path) await context.revert();
    }
    return backup;
  });
}

async function applyCorrections(store, commands) {
  const { Notification, JSONExt, PathExt } = store.environment;
  const manifest = await refreshManifest();
  if (!JSONExt.deepEqual(manifest, store.manifest ?? manifest)) {
    store.drive._serverContents.clear(); // JupyterLite reads each directory's listing only once
  }
  store.manifest = manifest;
  for (const document of store.documents) {
    const { context, isNotebook } = document;
    const version = isNotebook && context.isReady && manifest[context.path];
    // An open notebook that has never been saved is corrected too.
    if (version && getVersion(context.model) !== version) context.model.dirty = true;
    await document.saveIfDirty();
  }
  for (const [path, version] of Object.entries(manifest)) {
    const [name, isNotebook] = [PathExt.basename(path), path.endsWith(".ipynb")];
    try {
      const backup = await (isNotebook ? updateNotebook : updateOtherFile)(store, path, version);
      if (isNotebook) await store.pullDocuments(path);
      if (!backup) continue;
      store.channel.postMessage(path);
      const callback = () => commands.execute("docmanager:open", { path: backup });
      const detail = isNotebook ? "Your answers and your own cells are kept." : "";
      Notification.info(`Your instructor has updated ${name}. ${detail}`, {
        autoClose: false,
        actions: [{ label: "Open your previous copy", caption: backup, callback }],
      });
    } catch (error) {
      Notification.error(`${name} has a correction that could not be applied: ${error.message}`, {
        autoClose: 20_000,
      });
    }
  }
}

export function createPlugin(environment) {
  return {
    id: "lowerlab-site:files",
    description: "Saves the student's work, and merges the instructor's corrections into it.",
    autoStart: true,
    requires: [environment.IDefaultDrive, environment.IDocumentWidgetOpener],
    activate(app, drive, opener) {
      const store = new Store(environment, app.serviceManager.contents, drive);
      // With no network there is no manifest, and the next check tries again.
      const checkForCorrections = () =>
        store
          .runExclusively("?corrections", () => applyCorrections(store, app.commands))
          .catch(console.warn);
      opener.opened.connect((_, { context }) => {
        store.trackContext(context);
        context.ready.then(checkForCorrections);
      });
      app.restored.then(checkForCorrections);
      setInterval(checkForCorrections, POLL_INTERVAL_MS);
      document.addEventListener("visibilitychange", () => {
        if (document.hidden) store.documents.forEach((each) => each.saveIfDirty());
        else checkForCorrections();
      });
    },
  };
}
