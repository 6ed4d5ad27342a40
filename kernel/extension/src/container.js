// JupyterLab loads a prebuilt extension as a "module federation" container: `init` receives the
// libraries that the page shares, and `get` returns the plugins. The extension bundles no library,
// so this file is all that a bundler would have added.

let sharedScope;

async function importShared(name) {
  const versions = Object.values(sharedScope[name]);
  const factory = await (versions.find((version) => version.loaded) ?? versions[0]).get();
  return factory();
}

(window._JUPYTERLAB ??= {}).lowerlab = {
  init(scope) {
    sharedScope = scope;
  },
  async get() {
    const plugins = await Promise.all([
      createHighlightingPlugin(importShared),
      createOutputsPlugin(importShared),
    ]);
    return () => ({ __esModule: true, default: plugins });
  },
};
