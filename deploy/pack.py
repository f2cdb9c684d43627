"""Pack cratedig and what it needs to run as a virtual environment for `spark-submit --archives`.

cratedig comes from a wheel built from this checkout, and its dependencies from the running environment, so nothing is
downloaded and an editable install leaves no trace. Run it on the executors' operating system and processor type.
The kernels are compiled here, so an executor with this model of processor compiles none.
"""

import io
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import zipfile
from collections.abc import Iterator
from importlib import metadata, util
from pathlib import Path

import click

CHECKOUT = Path(__file__).resolve().parent.parent
SITE_PACKAGES = f"lib/python{sys.version_info.major}.{sys.version_info.minor}/site-packages"
FROM_THE_CLUSTER = "pyspark"  # Spark puts its own on the path of drivers and workers
# Thousands of files that every executor would unpack. Some other packages import from their own tests.
UNUSED_FOLDERS = tuple(f"{package}/tests/" for package in ("matplotlib", "numba", "pandas", "pyarrow"))


def unpack_wheel(folder: Path) -> metadata.Distribution:
    if not util.find_spec("hatchling"):
        raise click.ClickException("building the wheel needs hatchling: pip install hatchling")
    with tempfile.TemporaryDirectory() as wheels:
        command = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", wheels]
        built = subprocess.run(command, cwd=CHECKOUT, capture_output=True, text=True, check=False)
        if built.returncode:
            raise click.ClickException(f"cannot build a wheel from {CHECKOUT}: {built.stderr.splitlines()[-1]}")
        with zipfile.ZipFile(next(Path(wheels).glob("*.whl"))) as wheel:
            wheel.extractall(folder)
    return metadata.Distribution.at(next(folder.glob("*.dist-info")))


def with_dependencies(root: metadata.Distribution) -> list[metadata.Distribution]:
    """`root` and every installed distribution that it needs, directly or not."""
    from packaging.requirements import Requirement  # comes with hatchling

    found, waiting = {root.name: root}, [(root, "")]
    seen: set[tuple[str, str]] = set()
    while waiting:
        needer, extra = waiting.pop()
        for need in map(Requirement, needer.requires or ()):
            if need.name == FROM_THE_CLUSTER or (need.marker and not need.marker.evaluate({"extra": extra})):
                continue
            installed = next(iter(metadata.distributions(name=need.name)), None)
            if not installed or not need.specifier.contains(installed.version, prereleases=True):
                raise click.ClickException(f"{needer.name} needs {need.name}{need.specifier}: pip install {CHECKOUT}")
            found[installed.name] = installed
            wanted = {(installed.name, extra) for extra in ("", *need.extras)} - seen
            seen |= wanted
            waiting += [(installed, extra) for _, extra in wanted]
    return [found[name] for name in sorted(found)]


def library_files(distribution: metadata.Distribution) -> Iterator[tuple[str, str]]:
    """Each file's path on disk and below site-packages. Scripts lie outside it and name this machine's Python."""
    if not (files := distribution.files):
        raise click.ClickException(f"{distribution.name} does not list its files: install it with pip")
    for file in files:
        name, path = file.as_posix(), str(file.locate())
        if not name.startswith(("..", "/", *UNUSED_FOLDERS)) and os.path.isfile(path):
            yield path, name


def compiled_kernels(wheel: Path) -> Iterator[tuple[str, str]]:
    """Each file's path on disk and below site-packages. What the checkout has compiled is used as it is."""
    for saved in (CHECKOUT / "lib").rglob("__pycache__/*.nb[ic]"):
        if (copy := wheel / saved.relative_to(CHECKOUT / "lib")).parents[1].is_dir():
            copy.parent.mkdir(exist_ok=True)
            shutil.copyfile(saved, copy)
    environment = os.environ | {"PYTHONPATH": str(wheel), "NUMBA_CACHE_DIR": ""}
    if subprocess.run([sys.executable, "-m", "cratedig", "compile"], env=environment, check=False).returncode:
        raise click.ClickException("cannot compile the kernels: see the message above")
    return ((str(path), path.relative_to(wheel).as_posix()) for path in wheel.rglob("__pycache__/*.nb[ic]"))


def add_interpreter(archive: tarfile.TarFile, python: str) -> None:
    link = tarfile.TarInfo("bin/python")
    link.type, link.linkname = tarfile.SYMTYPE, python
    archive.addfile(link)
    text = f"home = {os.path.dirname(python)}\ninclude-system-site-packages = false\n".encode()
    settings = tarfile.TarInfo("pyvenv.cfg")
    settings.size = len(text)
    archive.addfile(settings, io.BytesIO(text))


def add_file(archive: tarfile.TarFile, path: str, name: str) -> None:
    """Readable by whichever user the executors run as. Bytecode is valid only beside its source's time."""
    status, entry = os.stat(path), tarfile.TarInfo(name)
    entry.size, entry.mtime = status.st_size, int(status.st_mtime)
    entry.mode = 0o755 if status.st_mode & 0o100 else 0o644
    with open(path, "rb") as file:
        archive.addfile(entry, file)


@click.command(help=__doc__)
@click.argument("output", type=click.Path(dir_okay=False, path_type=Path), metavar="OUTPUT.tar.gz")
@click.option(
    "--python",
    default=os.path.realpath(sys.executable),
    metavar="PATH",
    help="Where the executors have Python, of the same minor version as this one. Default: where this one is.",
)
@click.option("--compress", is_flag=True, help="Smaller, and slower to pack and to unpack.")
def pack(output: Path, python: str, compress: bool) -> None:
    if not output.name.endswith(".tar.gz"):
        raise click.UsageError(f"{output} must end in .tar.gz, which tells Spark how to unpack it")
    if not os.path.isabs(python):
        raise click.UsageError(f"--python must be an absolute path, not {python}")
    try:
        output.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=output.parent, prefix=".pack-") as scratch:
            distributions = with_dependencies(unpack_wheel(Path(scratch, "wheel")))
            draft = Path(scratch, output.name)
            with tarfile.open(draft, "w:gz", compresslevel=int(compress)) as archive:
                add_interpreter(archive, python)
                for files in (*map(library_files, distributions), compiled_kernels(Path(scratch, "wheel"))):
                    for path, name in files:
                        add_file(archive, path, f"{SITE_PACKAGES}/{name}")
            draft.replace(output)
    except OSError as error:
        raise click.ClickException(f"cannot write {output}: {error}") from error
    size = f"{len(distributions)} packages, {output.stat().st_size / 1e6:,.0f} MB"
    click.echo(f"Wrote {output} ({size}). The executors need {python}.", err=True)


if __name__ == "__main__":
    pack()
