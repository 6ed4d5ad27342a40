// Renders the Lowerlab outputs that JupyterLab's own renderers would not display.
//
// An untrusted notebook shows no SVG, so a picture is rebuilt from its shapes and text alone.
// A saved widget whose kernel has stopped shows an error instead of its trace table.

const LAB_VIEW = "application/vnd.lowerlab+json";
const WIDGET_VIEW = "application/vnd.jupyter.widget-view+json";
const FACTORY_POLL_INTERVAL_MS = 300;
const SVG_NAMESPACE = "http://www.w3.org/2000/svg";
const SVG_ELEMENTS = /^(svg|g|path|polygon|polyline|line|ellipse|circle|rect|text|tspan)$/;
const SVG_ATTRIBUTES = new RegExp(
  "^([cdr]?[xy][12]?|[dr]|points|width|height|viewBox|transform|class|opacity|baseline-shift|" +
    "dominant-baseline|(fill|stroke|font|text)(-[a-z]+)?|data-(node|from|to))$",
);
const SVG_CLASSES = /^(graph|node|edge|ll-line(-\d+)?)$/;

// Return a copy of the SVG element `source` that can neither run a script nor load a resource.
function sanitizeSvg(source) {
  const copy = document.createElementNS(SVG_NAMESPACE, source.localName);
  for (const { name, value } of source.attributes) {
    if (SVG_ATTRIBUTES.test(name) && !/url|\\/i.test(name.startsWith("data-") ? "" : value)) {
      copy.setAttribute(name, value);
    }
  }
  copy.classList.remove(...[...copy.classList].filter((name) => !SVG_CLASSES.test(name)));
  for (const child of source.childNodes) {
    if (child.nodeType === Node.TEXT_NODE) copy.append(child.data);
    else if (SVG_ELEMENTS.test(child.localName)) copy.append(sanitizeSvg(child));
  }
  return copy;
}

// The result is inert: parsing neither runs its scripts nor loads its resources.
function parseMarkup(markup) {
  return new DOMParser().parseFromString(markup, "text/html").body;
}

function createRendererFactory({ Panel }, rendermime) {
  class View extends Panel {
    async renderModel(model) {
      for (const child of [...this.widgets]) child.dispose();
      this.node.replaceChildren();
      this.addClass("ll-view");
      const { view } = model.data[LAB_VIEW];
      if (view === "picture") this.showPicture(model);
      else if (view === "panes") await this.showPanes(model);
      else await this.showWidget(model);
    }

    showPicture({ data }) {
      const svg = sanitizeSvg(parseMarkup(data["image/svg+xml"]).querySelector("svg"));
      this.node.append(createViewer(svg, data["text/plain"]));
    }

    // JupyterLab renders the HTML, with a placeholder for each picture in it.
    async showPanes({ data, trusted }) {
      const body = parseMarkup(data["text/html"]);
      const pictures = [...body.querySelectorAll("svg")];
      for (const picture of pictures) {
        picture.replaceWith(Object.assign(document.createElement("div"), { className: "ll-slot" }));
      }
      const model = rendermime.createModel({ data: { "text/html": body.innerHTML }, trusted });
      await this.showAs("text/html", model, "ll-html");
      this.node.querySelectorAll(".ll-slot").forEach((slot, index) => {
        slot.replaceWith(createViewer(sanitizeSvg(pictures[index])));
      });
    }

    // Render both the table and the widget. The style sheet shows the table until the widget connects.
    async showWidget(model) {
      await this.showAs("text/html", model, "ll-table");
      if (model.trusted && model.data[WIDGET_VIEW] && rendermime.getFactory(WIDGET_VIEW)) {
        this.connectWidget(model);
      }
    }

    // After a page reload, the first widget factory has no kernel, and its renderers wait forever.
    // The widget manager replaces that factory without a signal, so poll for the replacement.
    connectWidget(model) {
      const factory = rendermime.getFactory(WIDGET_VIEW);
      this.showAs(WIDGET_VIEW, model, "ll-widget").catch(console.warn);
      const renderer = this.widgets.at(-1);
      const timer = setInterval(() => {
        const latest = rendermime.getFactory(WIDGET_VIEW);
        if (renderer.isDisposed || this.node.querySelector(".ll-live")) clearInterval(timer);
        else if (latest && latest !== factory) {
          renderer.dispose();
          clearInterval(timer);
          this.connectWidget(model);
        }
      }, FACTORY_POLL_INTERVAL_MS);
    }

    showAs(type, model, className) {
      const renderer = rendermime.createRenderer(type);
      renderer.addClass(className);
      this.addWidget(renderer);
      return renderer.renderModel(model);
    }
  }
  return { safe: true, mimeTypes: [LAB_VIEW], defaultRank: -20, createRenderer: () => new View() };
}

// The kernel empties a run's progress display when the run ends. Remove it once the cell is done.
function removeProgressOutputs(_, { cell }) {
  const model = cell.model?.sharedModel;
  const outputs = model?.getOutputs?.() ?? [];
  for (let index = outputs.length - 1; index >= 0; index--) {
    if (outputs[index].metadata?.lowerlab === "spent") model.updateOutputs(index, index + 1, []);
  }
}

async function createOutputsPlugin(importShared) {
  const { INotebookTracker, NotebookActions } = await importShared("@jupyterlab/notebook");
  const widgets = await importShared("@lumino/widgets");
  return {
    id: "lowerlab:outputs",
    description: "Shows Lowerlab's pictures, listings and steppers.",
    autoStart: true,
    requires: [INotebookTracker],
    activate(app, notebooks) {
      document.head.appendChild(document.createElement("style")).textContent = STYLE_SHEET;
      activateViews(document);
      NotebookActions.executed.connect(removeProgressOutputs);
      notebooks.widgetAdded.connect((_, { content: { rendermime } }) => {
        rendermime.addFactory(createRendererFactory(widgets, rendermime));
      });
    },
  };
}
