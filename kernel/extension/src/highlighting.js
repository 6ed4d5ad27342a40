// Highlights each cell by its magic. Every language is registered with the editor, from the table
// `VOCABULARIES`, and each cell's MIME type is updated to its language's as the cell is edited.
// A plug-in's vocabulary comes from the notebook's kernel, or else from its saved outputs.

// CodeMirror's style for a token kind. Every other kind has the same name as its style.
const STYLES = { label: "def", constant: "atom", name: "variableName" };
const getMimeType = (name) => `text/x-lowerlab-${name}`;

// As in `routing.py`: blank lines, comments and line magics may come before the cell's magic.
const CELL_MAGIC = /^(?:\s|(?:#|\/\/|%[A-Za-z]|!).*\n|\/\*(?:[^*]|\*(?!\/))*\*\/)*%%(\w+)/;
const DEFAULTS_MAGIC = /^[^\S\n]*%lowerlab\b.*/gm;

function createTokenizer({ patterns, wordKinds, blockComment, commentsNest, comment }) {
  const [open, close] = blockComment ?? [];
  const rules = Object.entries(patterns).map(([kind, pattern]) => [kind, new RegExp(pattern, "y")]);
  return {
    startState: () => ({ depth: 0, started: false }),
    languageData: {
      commentTokens: { line: comment, block: blockComment && { open, close } },
    },
    token(stream, state) {
      if (stream.eatSpace()) return null;
      if (!state.started && stream.match(/^(#|\/\/).*/)) return "comment";
      if (!state.started && stream.match(/^%.*/)) return "meta";
      if (!state.depth && !stream.match(open ?? "/*", false)) state.started = true;
      const opensComment = open && (commentsNest || !state.depth) && stream.match(open);
      if (opensComment || state.depth) {
        if (opensComment) state.depth += 1;
        else if (stream.match(close)) state.depth -= 1;
        else if (!stream.eatWhile(/\w/)) stream.next();
        return "comment";
      }
      for (const [kind, rule] of rules) {
        rule.lastIndex = stream.pos;
        const [text] = rule.exec(stream.string) ?? [];
        if (!text) continue;
        stream.pos += text.length;
        const isReserved = kind === "name" && Object.hasOwn(wordKinds, text);
        const tokenKind = isReserved ? wordKinds[text] : kind;
        return STYLES[tokenKind] ?? tokenKind;
      }
      return /[-+*/%<>=!&|~^]/.test(stream.next()) ? "operator" : null;
    },
  };
}

// Return the vocabularies in the saved outputs of `notebook`. Only a trusted cell's patterns are run.
function readSavedVocabularies(notebook) {
  const outputs = notebook.widgets.flatMap(({ model }) =>
    model?.trusted ? (model.sharedModel.getOutputs?.() ?? []) : [],
  );
  return Object.assign({}, ...outputs.map(({ metadata }) => metadata?.[VOCABULARIES_KEY]));
}

async function requestVocabularies(kernel) {
  const code = "%lowerlab";
  const reply = await kernel.requestInspect({ code, cursor_pos: code.length, detail_level: 0 });
  return reply.content.data?.[VOCABULARIES_KEY];
}

// Give each cell the MIME type that `findMimeType` returns for its language. SPY and Python cells
// have none, and keep the notebook's, which is Python's.
function assignLanguages(notebook, findMimeType) {
  let defaultLanguage = null;
  for (const { model } of notebook.widgets) {
    if (model?.type !== "code") continue;
    const text = model.sharedModel.getSource();
    for (const [line] of text.matchAll(DEFAULTS_MAGIC)) {
      if (line.includes("--reset")) defaultLanguage = null;
      defaultLanguage = line.match(/--lang[ =]+(\w+)/)?.[1] ?? defaultLanguage;
    }
    const name = text.match(CELL_MAGIC)?.[1] ?? defaultLanguage;
    const mimeType = name && findMimeType(name);
    if (mimeType) model.mimeType = mimeType;
    else if (model.mimeType.startsWith(getMimeType(""))) model.mimeType = notebook.codeMimetype;
  }
}

// Style each magic line as a unit: Python's highlighter would parse its options as arithmetic.
function decorateMagicLines({ Decoration, EditorView }) {
  const magic = Decoration.line({ class: "ll-magic" });
  return EditorView.decorations.compute(["doc"], ({ doc }) => {
    const lines = doc.sliceString(0, 2000).matchAll(/^%(%spy|%python|lowerlab)\b/gm);
    return Decoration.set([...lines].map(({ index }) => magic.range(index)));
  });
}

async function createHighlightingPlugin(importShared) {
  const { INotebookTracker, NotebookActions } = await importShared("@jupyterlab/notebook");
  const { EditorExtensionRegistry, IEditorExtensionRegistry, IEditorLanguageRegistry } =
    await importShared("@jupyterlab/codemirror");
  const view = await importShared("@codemirror/view");
  const { LanguageSupport, StreamLanguage } = await importShared("@codemirror/language");
  return {
    id: "lowerlab:highlighting",
    description: "Highlights each cell by its Lowerlab magic.",
    autoStart: true,
    requires: [INotebookTracker, IEditorLanguageRegistry, IEditorExtensionRegistry],
    activate(app, notebooks, languages, extensions) {
      extensions.addExtension({
        name: "lowerlab:magic-lines",
        factory: () => EditorExtensionRegistry.createImmutableExtension(decorateMagicLines(view)),
      });
      const addLanguage = (name, vocabulary, fileExtensions) =>
        languages.addLanguage({
          name: `Lowerlab ${name}`,
          mime: getMimeType(name),
          extensions: fileExtensions,
          load: async () => new LanguageSupport(StreamLanguage.define(createTokenizer(vocabulary))),
        });
      for (const [name, vocabulary] of Object.entries(VOCABULARIES)) {
        addLanguage(name, vocabulary, [name]);
      }
      // The editor cannot replace a language, so each distinct vocabulary gets its own name.
      const pluginNames = new Map();
      const getPluginMimeType = (vocabulary) => {
        const key = JSON.stringify(vocabulary);
        if (!pluginNames.has(key)) {
          pluginNames.set(key, `plug-in-${pluginNames.size + 1}`);
          addLanguage(pluginNames.get(key), vocabulary, []);
        }
        return getMimeType(pluginNames.get(key));
      };
      notebooks.widgetAdded.connect((_, { content, sessionContext }) => {
        let timer;
        let plugins = {};
        let isStale = true; // whether the kernel may have registered a language since it was asked
        const refreshPlugins = async () => {
          isStale = false;
          plugins = { ...readSavedVocabularies(content), ...plugins };
          const kernel = sessionContext.session?.kernel;
          if (kernel) Object.assign(plugins, await requestVocabularies(kernel).catch(() => ({})));
          scheduleUpdate();
        };
        const findMimeType = (name) => {
          if (Object.hasOwn(VOCABULARIES, name)) return getMimeType(name);
          if (isStale && name !== "spy" && name !== "python") refreshPlugins();
          return Object.hasOwn(plugins, name) ? getPluginMimeType(plugins[name]) : null;
        };
        const markStale = () => {
          isStale = true;
          scheduleUpdate();
        };
        sessionContext.kernelChanged.connect(markStale, content);
        NotebookActions.executed.connect((_, { notebook }) => {
          if (notebook === content) markStale();
        }, content);
        const updateLanguages = async () => {
          // An editor uses whichever language finishes loading last, so load Python's first.
          await languages.getLanguage(content.codeMimetype);
          if (content.isDisposed) return;
          assignLanguages(content, findMimeType);
          // A new kernel resets every cell's MIME type.
          for (const cell of content.widgets) cell.model.mimeTypeChanged.connect(scheduleUpdate);
        };
        const scheduleUpdate = () => {
          clearTimeout(timer);
          timer = setTimeout(updateLanguages, 50);
        };
        content.modelContentChanged.connect(scheduleUpdate);
        scheduleUpdate();
      });
    },
  };
}
