"""Write a file whole or not at all."""

import contextlib
import os
import shutil
from pathlib import Path

from optdesign.errors import OptdesignError


def check_writable(path: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
    """Return the file that `path` names, or refuse it. Call this before long work whose answer goes there."""
    try:
        target = Path(os.path.realpath(os.path.expanduser(path)))
        with contextlib.suppress(FileNotFoundError, NotADirectoryError):
            # This finds a name that is too long, of which `exists` may say only that it is absent.
            target.stat()
        if target.exists() and not target.is_file():
            raise OptdesignError(f"{path} is a folder or a device. Give the name of a file.")
        if target.exists() and not overwrite:
            raise _exists(path)
        if not target.parent.is_dir():
            raise OptdesignError(f"{path} cannot be written: there is no folder {Path(path).parent}. Make it first.")
        if not os.access(target.parent, os.W_OK | os.X_OK) or (target.exists() and not os.access(target, os.W_OK)):
            raise OptdesignError(f"{path} cannot be written: it or its folder is read-only. Choose another place.")
    except (OSError, ValueError) as error:
        raise _unwritable(path, error) from None
    return target


def write_atomically(path: str | os.PathLike[str], data: bytes, *, overwrite: bool = False) -> None:
    """Write `data` to `path`. A failure leaves what was there, and only `overwrite` replaces a file."""
    target = check_writable(path, overwrite=overwrite)
    draft = target.with_name(f".optdesign-{os.urandom(8).hex()}.tmp")
    try:
        with open(draft, "xb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        if overwrite:
            with contextlib.suppress(OSError):
                shutil.copymode(target, draft)
            os.replace(draft, target)
        else:
            _publish_new(draft, target)
    except FileExistsError:
        raise _exists(path) from None
    except OSError as error:
        raise _unwritable(path, error) from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _publish_new(draft: Path, target: Path) -> None:
    """Give the draft its name, unless another program has taken the name meanwhile."""
    try:
        os.link(draft, target)
    except FileExistsError:
        raise
    except OSError:
        # Some drives have no hard links. Creating the file claims the name.
        target.touch(exist_ok=False)
        os.replace(draft, target)


def _exists(path: str | os.PathLike[str]) -> OptdesignError:
    return OptdesignError(f"{path} exists already. Choose another name, or replace it with --force (overwrite=True).")


def _unwritable(path: str | os.PathLike[str], error: Exception) -> OptdesignError:
    reason = getattr(error, "strerror", None) or error
    return OptdesignError(f"{path} cannot be written: {reason}. Close it in other programs, or choose another place.")
