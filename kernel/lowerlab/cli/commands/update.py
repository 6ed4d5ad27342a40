"""`lowerlab update`"""

import argparse
import sys
import zipfile
import zlib
from pathlib import Path
from tempfile import TemporaryDirectory

from lowerlab.course.publishing import corrections
from lowerlab.course.teaching.staging import write_atomically
from lowerlab_vm.support.diagnostics import UsageError


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `update` to `parser`."""
    parser.add_argument(
        "published", type=Path, metavar="NEW", help="the new handout.zip, directory or notebook"
    )
    parser.add_argument(
        "destination",
        type=Path,
        metavar="YOURS",
        nargs="?",
        default=Path(),
        help="your copy of that directory or notebook (default: .)",
    )


def execute(flags: argparse.Namespace) -> int:
    """Update the student's files, and print each change. Return 1 if a file was not updated."""
    published, destination = flags.published, flags.destination
    try:
        if published.suffix == ".ipynb":
            return _update_notebook(published, destination)
        if published.is_dir():
            return _update_handout(published, destination)
        with TemporaryDirectory() as directory, zipfile.ZipFile(published) as archive:
            archive.extractall(directory)
            return _update_handout(Path(directory), destination)
    except zipfile.BadZipFile, zlib.error:
        hint = "download it again"
        raise UsageError(f"`{published}` is not a complete zip file or a notebook", hint) from None
    except OSError as error:
        if error.filename is None:
            raise
        raise UsageError(f"cannot use `{error.filename}`: {str(error.strerror).lower()}") from None


def _update_notebook(published: Path, destination: Path) -> int:
    candidates = [destination]
    if destination.is_dir():
        candidates = [
            destination / name
            for name in corrections.list_files(destination)
            if Path(name).name == published.name
        ]
    candidates = [path for path in candidates if not path.samefile(published)]
    if len(candidates) != 1:
        message = f"found {len(candidates)} other copies of `{published.name}` in `{destination}`"
        raise UsageError(message, "give the path of your notebook as the second argument")
    change = corrections.update_file(published, candidates[0])
    print(f"{candidates[0]}: {change or 'already up to date'}")
    return 0


def _update_handout(published: Path, destination: Path) -> int:
    indexes = [*published.glob("index.ipynb"), *published.glob("*/index.ipynb")]
    if not indexes:
        raise UsageError("the new handout has no `index.ipynb`")
    if not (destination / "index.ipynb").is_file():
        hint = "run this in your copy of the handout, or give that as the second argument"
        raise UsageError(f"`{destination}` has no `index.ipynb`", hint)
    if (root := indexes[0].parent).samefile(destination):
        raise UsageError(f"`{destination}` is both the new handout and your copy")
    base_versions, change_count, status = corrections.read_manifest(destination), 0, 0
    for name in corrections.list_files(root):
        try:
            change = corrections.update_file(
                root / name, destination / name, base_versions.get(name)
            )
        except UsageError as error:
            print(f"lowerlab: {error}", file=sys.stderr)
            status = 1
            continue
        if change:
            change_count += 1
            print(f"{name}: {change}")
            if name.startswith("lowerlab-") and name.endswith(".whl"):
                print(f'    To install it: pip install --force-reinstall "{destination / name}"')
    if (manifest := root / corrections.MANIFEST_NAME).is_file():
        write_atomically(destination / manifest.name, manifest.read_bytes())
    if change_count:
        print("If a notebook is open in JupyterLab, choose File > Reload Notebook from Disk.")
    elif not status:
        print("Everything is up to date.")
    return status
