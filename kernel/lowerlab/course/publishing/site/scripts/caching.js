// Decides what the HTTP cache may serve, whatever headers the host sends. The build puts this at the
// start of the page and of the service worker, through which the browser's own requests pass.
//
// A URL with a digest in it never changes, so it is not even revalidated. A course's files are read
// from such URLs. The few small files that list the digests are never read from a cache.
(() => {
  const IMMUTABLE = /^(build|extensions|published|pyodide)\/(.*[./=])?[0-9a-f]{7,}([./]|$)/;
  const MUTABLE = /^(api\/contents\/|(jupyter-lite|published)\.json$)/;
  const siteUrl = new URL(self.document ? ".." : ".", location.href).href;
  const fetchDirectly = self.fetch.bind(self);
  let manifest;

  function fetchUncached(path) {
    const nonce = Math.random().toString(36).slice(2); // a proxy may ignore `no-store`
    return fetchDirectly(`${siteUrl}${path}?nonce=${nonce}`, { cache: "no-store" });
  }

  async function fetchImmutable(request) {
    const response = await fetchDirectly(request, { cache: "force-cache" });
    // The cache may hold an error from a moment when the site was being uploaded.
    return response.status >= 400 ? fetchDirectly(request, { cache: "reload" }) : response;
  }

  async function fetchPublishedFile(path) {
    const fetchVersion = (versions) =>
      fetchImmutable(`${siteUrl}published/${versions[path]}/${encodeURIComponent(path.split("/").pop())}`);
    const response = await fetchVersion(manifest ?? (await self.refreshManifest()));
    return response.ok ? response : fetchVersion(await self.refreshManifest());
  }

  // Fetch and return the manifest, which maps the path of each published file to its version.
  self.refreshManifest = async () => (manifest = await (await fetchUncached("published.json")).json());

  self.fetch = (request, options) => {
    const url = new URL(request.url ?? request, location.href).href;
    const path = url.startsWith(siteUrl) ? url.slice(siteUrl.length) : "";
    if (IMMUTABLE.test(path)) return fetchImmutable(request);
    if (self.document && MUTABLE.test(path)) return fetchUncached(path);
    if (self.document && path.startsWith("files/")) {
      return fetchPublishedFile(decodeURIComponent(path.slice("files/".length)));
    }
    return fetchDirectly(request, options);
  };
})();
