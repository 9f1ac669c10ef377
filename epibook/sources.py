"""Find the book's sources, in a checkout or inside an installed wheel."""

from pathlib import Path

PACKAGE = Path(__file__).parent


def book_root() -> Path:
    """Return the folder that holds ``_config.yml``, ``book`` and ``notebooks``."""
    shipped = PACKAGE / "_book"
    return shipped if shipped.is_dir() else PACKAGE.parent


def notebooks_in(folder: Path) -> list[Path]:
    """List the notebooks under `folder`, leaving out hidden ones such as checkpoints."""
    return sorted(
        path
        for path in folder.rglob("*.ipynb")
        if not any(part.startswith(".") for part in path.relative_to(folder).parts)
    )
