"""Writing an output file whole or not at all."""

import contextlib
import os
import uuid
from collections.abc import Iterator
from pathlib import Path

from ...sweeps.errors import InputError, RunError
from ..cube.folder import flush


@contextlib.contextmanager
def replacing(target: str | os.PathLike[str]) -> Iterator[Path]:
    """A path beside `target`, with its suffix, that takes its place if all goes well."""
    path = Path(os.path.realpath(os.path.expanduser(target)))
    draft = path.with_name(f".{uuid.uuid4().hex[:12]}{path.suffix}")
    if path.exists() and not path.is_file():
        raise InputError(f"{target} is a folder or a device; give the name of a file")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.touch()
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror}") from None
    try:
        yield draft
        flush(draft)  # or else a power cut could leave an empty file in place of the old one
        draft.replace(path)
    except OSError as error:
        raise RunError(f"cannot write {target}: {error.strerror or error}") from None
    finally:
        draft.unlink(missing_ok=True)
