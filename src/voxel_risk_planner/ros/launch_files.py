"""What the launch files share."""

from pathlib import Path


def existing(name: str, *folders: Path) -> str:
    """The file at this path, or of this name in one of the folders.

    A missing parameter file would only get a warning, and the planner would have no margin.
    """
    for path in (Path(name).expanduser(), *(folder / name for folder in folders)):
        if path.is_file():
            return str(path.absolute())
    raise FileNotFoundError(f'There is no file {name}. Check the path.')
