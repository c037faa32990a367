"""A new project folder, and the workflow that it uses."""

from pathlib import Path

from tbfit.errors import InputError
from tbfit.files import write_bytes
from tbfit.pipeline.versions import PACKAGE

# A wheel carries the checkout's workflow, data and config inside the package.
SHIPPED = PACKAGE / "shipped" if (PACKAGE / "shipped").is_dir() else PACKAGE.parent
SNAKEFILE = SHIPPED / "workflow" / "Snakefile"
COPIED = (
    "config/config.yaml",
    "config/README.md",
    "config/slurm/config.yaml",
    "data/north_shoa.csv",
    "data/north_shoa_corrections.csv",
    "profiles/default/config.yaml",
)
OWN_SNAKEFILE = """\
# Settings are in config/config.yaml. Run with: snakemake --cores 4
from tbfit.pipeline.scaffold import SNAKEFILE


include: SNAKEFILE


rule results:
    input:
        rules.all.input,
    localrule: True
"""


def scaffold(folder: Path, districts: bool = False) -> None:
    copied = [name for name in COPIED if not (districts and name.startswith("data/"))]
    files = {folder / name: (SHIPPED / name).read_bytes() for name in copied}
    if districts:
        from tbfit.pipeline.example import districts_map, districts_table

        files[folder / COPIED[0]] = (SHIPPED / "config/examples/districts.yaml").read_bytes()
        files[folder / "data/districts.csv"] = districts_table().encode()
        files[folder / "data/districts.geojson"] = districts_map().encode()
    files[folder / "Snakefile"] = OWN_SNAKEFILE.encode()
    for path in files:
        blocked = [parent for parent in path.parents if parent.is_file()]
        if blocked or path.exists() or path.is_symlink():
            fix = "Nothing was changed. Choose a new folder."
            raise InputError(str(blocked[0] if blocked else path), "this file exists already", fix)
    try:
        for path, content in files.items():
            write_bytes(path, content)
    except OSError:
        for path in files:  # or they would stand in the way of the next attempt
            path.unlink(missing_ok=True)
        raise
