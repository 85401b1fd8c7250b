"""Looks into HDF5 files that other programs wrote, without following them to other files."""

from typing import Any

from cardiomark.app.recording.model import RecordingError

HDF5_DAMAGE = (OSError, RuntimeError, LookupError, ValueError, TypeError, AttributeError)
"""h5py reports a damaged file as any of these."""


def own_datasets(group: Any) -> dict[str, Any]:
    """Every dataset below a group, by its path. Links are not followed."""
    import h5py

    found = {}

    def note(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset):
            if item.external or item.is_virtual:
                raise RecordingError(f"{name} is stored in another file; save it all in one file")
            found[name] = item

    group.visititems(note)
    return found
