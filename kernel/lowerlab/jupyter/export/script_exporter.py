"""The exporter that `nbconvert --to script` uses for Lowerlab notebooks."""

from typing import Any

from nbconvert.exporters import Exporter

from lowerlab.jupyter.export.scripts import convert_to_script


class ScriptExporter(Exporter):
    output_mimetype = "text/plain"

    def from_notebook_node(self, nb: Any, resources: Any = None, **kwargs: Any) -> Any:
        notebook, resources = super().from_notebook_node(nb, resources, **kwargs)
        return convert_to_script(notebook.cells), {**resources, "output_extension": ".spy"}
