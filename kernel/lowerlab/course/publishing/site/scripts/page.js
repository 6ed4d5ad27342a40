// The site's JupyterLab extension: a "module federation" container, as
// `kernel/extension/src/container.js` explains. The other modules here each create plug-ins.
(() => {
  let scope;

  async function loadSharedModule(name) {
    const versions = Object.values(scope[name]);
    return (await (versions.find((version) => version.loaded) ?? versions[0]).get())();
  }

  // Return the exports of JupyterLab and JupyterLite that the plug-ins use, and the site's settings.
  async function loadEnvironment() {
    const names = [
      "@jupyterlab/apputils",
      "@jupyterlab/coreutils",
      "@jupyterlab/docmanager",
      "@jupyterlab/services",
      "@jupyterlite/apputils",
      "@jupyterlite/services",
      "@lumino/coreutils",
      "@lumino/widgets",
    ];
    const lab = Object.assign({}, ...(await Promise.all(names.map(loadSharedModule))));
    const settings = JSON.parse(lab.PageConfig.getOption("lowerlab"));
    return { ...lab, ...settings, siteUrl: lab.PageConfig.getBaseUrl() };
  }

  // Unless this key has its version, JupyterLite unregisters every service worker of the origin,
  // including those of other courses. The browser updates a service worker without that.
  function preserveServiceWorkers({ PageConfig }) {
    const url = navigator.serviceWorker?.controller?.scriptURL;
    if (url) localStorage.setItem(`${url}-version`, PageConfig.getOption("appVersion"));
  }

  (window._JUPYTERLAB ??= {})["lowerlab-site"] = {
    init(sharedScope) {
      scope = sharedScope;
    },
    async get() {
      const [environment, ...modules] = await Promise.all([
        loadEnvironment(),
        import("./kernel.js"),
        import("./corrections.js"),
        import("./welcome.js"),
      ]);
      preserveServiceWorkers(environment);
      const plugins = modules.map((module) => module.createPlugin(environment));
      return () => ({ __esModule: true, default: plugins });
    },
  };
})();
