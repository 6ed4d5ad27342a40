"""The script that makes listings and pictures interactive, in JupyterLab and in exported HTML."""

import json
import re
from functools import cache
from importlib.resources import files


@cache
def read_script() -> str:
    """Return `interaction.js`, preceded by its style sheet as the constant `INTERACTION_STYLES`."""
    script, styles = (
        files(__package__).joinpath(f"interaction.{extension}").read_text(encoding="utf-8")
        for extension in ("js", "css")
    )
    return f"const INTERACTION_STYLES = {json.dumps(styles)};\n{script}"


def format_script() -> str:
    """Return a `<script>` element that makes the views before it in a page interactive."""
    script = re.sub(r"(?m)^ *(//.*\n)?", "", read_script())  # without indentation and comments
    return f"<script>(() => {{\n{script}activateViews(document);\n}})();</script>"
