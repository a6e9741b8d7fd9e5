"""The examples that `wearout init` writes."""

import shutil
from pathlib import Path

from .errors import InputError, suggest

EXAMPLES = Path(__file__).parent / "examples"


def list_examples() -> dict[str, str]:
    """Each example's name, with the first line of its plan."""
    return {
        plan.parent.name: plan.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")
        for plan in sorted(EXAMPLES.glob("*/plan.toml"))
    }


def write_example(name: str, folder: Path) -> list[Path]:
    if name not in list_examples():
        raise InputError(f'There is no example "{name}". {suggest(name, list_examples())}')
    copies = {file: folder / file.name for file in sorted((EXAMPLES / name).iterdir()) if file.is_file()}
    for target in copies.values():
        if target.exists():
            raise InputError(f"{target} exists already, and is not overwritten. Choose another folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for file, target in copies.items():
            shutil.copyfile(file, target)
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}.") from None
    return list(copies.values())
