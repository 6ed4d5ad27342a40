// Saves open documents to the browser's storage, and keeps the tabs that share a file in step.
//
// JupyterLab's autosave starts a save without waiting for the previous one. On a busy machine the
// second save then takes the first one's write for another program's, and shows "File Changed".
// "Overwrite" writes the text from before that dialog, and the next autosave is put off for ten
// times as long as the dialog was open. So here the saves of a file take turns, across all tabs, and
// a real change by another tab is merged. The build turns JupyterLab's own check off.

const SAVE_INTERVAL_MS = 1000;

// The student's files. A published file is stored here only after it has been saved.
export class Store {
  #queues = new Map();
  #mergeWorker;
  documents = new Set();

  constructor(environment, contents, drive) {
    Object.assign(this, { environment, contents, drive });
    this.channel = new BroadcastChannel(`lowerlab:${environment.siteUrl}`);
    this.channel.onmessage = ({ data: path }) => this.pullDocuments(path);
  }

  // Return the stored contents model at `path`, or null. A notebook's content is parsed.
  async readFile(path) {
    const file = await (await this.drive.storage).getItem(path);
    if (!file || !path.endsWith(".ipynb") || file.format === "json") return file;
    return this.contents.get(path, { content: true, format: "json" }).catch(() => file);
  }

  // Run `action` while no other action on `path` runs. Plain HTTP has no locks between tabs.
  runExclusively(path, action) {
    const name = `lowerlab:${this.environment.siteUrl}${path}`;
    const run = () => (navigator.locks ? navigator.locks.request(name, action) : action());
    const result = (this.#queues.get(path) ?? Promise.resolve()).then(run, run);
    this.#queues.set(path, result);
    return result;
  }

  // Save `content` under an unused name beside `path`, and return the new path.
  async writeBackup(path, { type, format, content }) {
    const [, stem, extension] = path.match(/^(.*?)(\.[^./]*)?$/s);
    for (let number = 1; ; number++) {
      const backup = `${stem}.backup-${number}${extension ?? ""}`;
      if (!(await this.readFile(backup))) {
        return (await this.contents.save(backup, { type, format, content })).path;
      }
    }
  }

  // Call `merge_notebooks` of `merging.py`. Resolve to `{ notebook, hasSameText }`.
  mergeNotebooks(...notebooks) {
    const { siteUrl, runtimePath } = this.environment;
    this.#mergeWorker ??= new Worker(new URL("merge_worker.js", import.meta.url), { type: "module" });
    const worker = this.#mergeWorker;
    const { port1, port2 } = new MessageChannel();
    return new Promise((resolve, reject) => {
      worker.addEventListener("error", () => reject(new Error("the merge script did not load")));
      port1.onmessage = ({ data }) => (data.error ? reject(new Error(data.error)) : resolve(data));
      worker.postMessage({ runtimeUrl: siteUrl + runtimePath, notebooks }, [port2]);
    }).catch((error) => {
      if (this.#mergeWorker === worker) this.#mergeWorker = undefined; // start another next time
      throw error;
    });
  }

  // Show the stored file at `path` in this tab's documents.
  pullDocuments(path) {
    const documents = [...this.documents].filter(({ context }) => context.path === path);
    return Promise.all(documents.map((each) => this.runExclusively(path, () => each.pull())));
  }

  // Take over the saving of the document that has `context`.
  trackContext(context) {
    if ([...this.documents].some((each) => each.context === context)) return;
    const document = new Document(this, context);
    this.documents.add(document);
    context.disposed.connect(() => this.documents.delete(document));
  }
}

// An open document. `#base` is the stored file that the text on the screen derives from.
class Document {
  #base;

  constructor(store, context) {
    Object.assign(this, { store, context });
    this.isNotebook = "cells" in context.model.sharedModel;
    context.ready.then(() => {
      const content = this.isNotebook ? context.model.toJSON() : context.model.toString();
      this.#base = { ...context.contentsModel, content };
      this.#runAutosave();
    });
    const write = context.save.bind(context);
    context.save = async () => {
      await context.ready;
      await store.runExclusively(context.path, async () => {
        await this.pull();
        await write();
        this.#base = (await store.readFile(context.path)) ?? this.#base;
      });
      store.channel.postMessage(context.path);
    };
  }

  async saveIfDirty() {
    const { context } = this;
    if (!context.isDisposed && context.canSave && context.model.dirty) {
      await context.save().catch(console.error); // JupyterLab has shown the error
    }
  }

  async #runAutosave() {
    while (!this.context.isDisposed) {
      await new Promise((resolve) => setTimeout(resolve, SAVE_INTERVAL_MS));
      await this.saveIfDirty();
    }
  }

  // Bring in what was stored since `#base`. The caller has the file's lock.
  async pull() {
    const { store, context } = this;
    const stored = this.#base && (await store.readFile(context.path));
    if (!stored || context.isDisposed || stored.last_modified === this.#base.last_modified) return;
    if (!store.environment.JSONExt.deepEqual(stored.content, this.#base.content)) {
      try {
        if (this.isNotebook) await this.#pullNotebook(stored.content);
        else if (context.model.dirty) throw new Error("it was changed in two places");
        else await context.revert();
      } catch (error) {
        const backup = await store.writeBackup(context.path, stored);
        const message = `The other version of ${context.path} is now ${backup}: ${error.message}.`;
        store.environment.Notification.warning(message, { autoClose: false });
        context.model.dirty = true;
      }
    }
    this.#base = stored;
  }

  async #pullNotebook(stored) {
    const { deepEqual } = this.store.environment.JSONExt;
    const { model } = this.context;
    const getCells = () => model.toJSON().cells;
    // Outputs keep changing while a cell runs, so only the text must hold still during a merge.
    const getTexts = () => getCells().map(({ id, source }) => [id, source]);
    const hasChanges = model.dirty && !deepEqual(getCells(), this.#base.content.cells);
    let [notebook, cells, texts] = [stored, getCells()];
    while (hasChanges && !deepEqual(texts ?? null, getTexts())) {
      [cells, texts] = [getCells(), getTexts()];
      ({ notebook } = await this.store.mergeNotebooks(model.toJSON(), stored, this.#base.content));
    }
    const isUnchanged = (cell) => cells.some((other) => deepEqual(cell, other));
    replaceCells(model.sharedModel, notebook.cells, new Set(notebook.cells.filter(isUnchanged)));
    for (const [key, value] of Object.entries(notebook.metadata)) model.setMetadata(key, value);
    model.dirty = hasChanges;
  }
}

// Make `cells` the cells of `sharedModel`. Those in `unchanged` keep their cursors and running code.
function replaceCells(sharedModel, cells, unchanged) {
  const findIndex = (id) => sharedModel.cells.findIndex((cell) => cell.id === id);
  const retainedIds = new Set([...unchanged].map((cell) => cell.id));
  for (const { id } of [...sharedModel.cells]) {
    if (!retainedIds.has(id)) sharedModel.deleteCell(findIndex(id));
  }
  cells.forEach((cell, index) => {
    const currentIndex = unchanged.has(cell) ? findIndex(cell.id) : -1;
    if (currentIndex < 0) sharedModel.insertCell(index, cell);
    else if (currentIndex !== index) sharedModel.moveCell(currentIndex, index);
  });
}
