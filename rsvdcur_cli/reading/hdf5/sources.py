"""The files that a dataset takes its numbers from, checked once and then opened the same way.

A DataError raised here lacks the file's name, which the caller adds.
"""

import math
import os
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, NamedTuple

import h5py

from ...errors import DataError
from ...isolated import next_step
from .datasets import key_of, locks_sources, member, open_file, require_filters, require_inside
from .search import LINK, RAW, VIRTUAL, Lookup, absolute, locate, steer

_MOST_NESTED_SOURCES = 8
_MOST_LINKS = 16  # libhdf5's own limit for one path


class Address(NamedTuple):
    """The file and key by which a dataset is opened again, with external links already followed."""

    #: The name to open, which is a symlink only if `lookups` may depend on that.
    path: str
    real_path: str
    key: str
    lookups: tuple[Lookup, ...]
    #: The file and key of each virtual source that has sources of its own, the deepest first.
    nested: tuple[tuple[str, str], ...]

    @property
    def files(self) -> tuple[str, ...]:
        """Return the paths of the dataset's own file and of all files it takes numbers from."""
        return self.real_path, *(lookup.path for lookup in self.lookups)


def address_of(dataset: Any, key: str, root: Any) -> Address:
    """Check the dataset that `key` names in `root`, and note how to come back to it."""
    nested: list[tuple[str, str]] = []
    lookups, file = tuple(dict.fromkeys(require_sound(dataset, nested))), dataset.file
    if file != root:
        # After a link, an object's name may be a path in either file.
        key = dataset.name if file.get(dataset.name) == dataset else file[dataset.ref].name
    path = absolute(file.filename)
    real = os.path.realpath(path)
    path = path if lookups or not os.path.exists(real) else real
    return Address(path, real, key, lookups, tuple(dict.fromkeys(nested)))


@contextmanager
def open_dataset(address: Address) -> Iterator[Any]:
    """Open the dataset at this address, and check that it draws on the same files as when listed.

    A worker may have other plugins, files and folders than the process that listed the file.
    """
    if address.lookups and os.path.realpath(address.path) != address.real_path:
        raise DataError(
            f"{address.path} must lead to {address.real_path} throughout the job, and on any "
            "Dask workers. Restore the link, or name the file itself."
        )
    steer(address.lookups, LINK)
    access = h5py.h5p.create(h5py.h5p.DATASET_ACCESS)
    access.set_virtual_prefix(os.fsencode(steer(address.lookups, VIRTUAL)))
    # libhdf5 refuses a virtual source that was opened with a prefix for its raw storage.
    access.set_efile_prefix(os.fsencode(steer(address.lookups, RAW, not address.nested)))
    with ExitStack() as stack:
        root = stack.enter_context(open_file(address.path))
        # A source does not inherit the prefix, but keeps its own if it is open already.
        for path, key in address.nested:
            file = stack.enter_context(open_file(path, locks_sources(root)))
            stack.callback(h5py.h5d.open(file.id, key.encode(), access).close)
        dataset = h5py.Dataset(h5py.h5d.open(root.id, address.key.encode(), access), readonly=True)
        require_filters(dataset)
        yield dataset


def links_to(group: Any, key: str, depth: int = 0) -> list[Lookup]:
    """Return a lookup for each external link on the path from `group` to `key`.

    Raise KeyError if the path does not exist, or if a link leads to no regular file.
    """
    if depth > _MOST_LINKS:
        raise KeyError(key)
    lookups: list[Lookup] = []
    group = group["/"] if key.startswith("/") else group
    names = [name for name in key.split("/") if name not in ("", ".")]
    for count, name in enumerate(names, 1):
        link = group.get(name, getlink=True) if isinstance(group, h5py.Group) else None
        if link is None:
            raise KeyError(key)
        if isinstance(link, h5py.SoftLink):
            lookups += links_to(group, link.path, depth + 1)
        elif isinstance(link, h5py.ExternalLink):
            if not (lookup := locate(LINK, link.filename, absolute(group.file.filename))):
                raise KeyError(link.filename)
            with open_file(lookup.path) as root:
                lookups += [lookup, *links_to(root, link.path, depth + 1)]
        if count < len(names):
            group = member(group, name)
    return lookups


def require_sound(dataset: Any, nested: list[tuple[str, str]], depth: int = 0) -> list[Lookup]:
    """Check that a dataset's compression filters, chunks and source files are all present, and
    return a `Lookup` for each file that it refers to. libhdf5 would silently read a missing source
    as fill values.

    The path and key of each source that itself refers to other files are appended to `nested`. Call
    this in a child process, since libhdf5 may crash.
    """
    require_filters(dataset)
    here = absolute(dataset.file.filename)
    lookups = list(_raw_files(dataset, here))
    for mapping in dataset.virtual_sources() if dataset.is_virtual else ():
        for name, key in _source_names(dataset, mapping):
            next_step()
            if name != ".":
                if not (lookup := locate(VIRTUAL, name, here)):
                    raise _missing(dataset, name)
                lookups.append(lookup)
            path = here if name == "." else lookups[-1].path
            with open_file(path) as root:
                inner = None
                with suppress(KeyError):
                    lookups += links_to(root, key)
                    inner = member(root, key)
                if depth >= _MOST_NESTED_SOURCES or not _covers(inner, mapping):
                    raise _missing(dataset, f"{name}:{key}")
                if further := require_sound(inner, nested, depth + 1):
                    lookups += further
                    nested.append((path, key))
    require_inside(dataset)
    return lookups


def _raw_files(dataset: Any, here: str) -> Iterator[Lookup]:
    """Yield a lookup for each external raw file of a dataset. Raise if one is missing or short."""
    bytes_left = dataset.nbytes
    for name, offset, size in dataset.external or ():
        if needed := min(size, bytes_left):
            if not (lookup := locate(RAW, name, here, offset + needed)):
                raise _missing(dataset, name)
            yield lookup
        bytes_left -= needed


def _source_names(dataset: Any, mapping: Any) -> Iterator[tuple[str, str]]:
    """Yield the file name and the dataset key of each source of one mapping of a virtual dataset.

    In their patterns, %b stands for the number of the block and %% for a percent sign.
    """
    count = 1
    if _is_numbered(mapping):
        starts, strides, counts, _ = mapping.vspace.get_regular_hyperslab()
        axis = counts.index(h5py.h5s.UNLIMITED)
        count = len(range(starts[axis], dataset.shape[axis], strides[axis]))
    # An empty dataset is one whose first source is missing, and that is the thing to say.
    for block in range(count if dataset.size else 1):
        yield _expand(mapping.file_name, block), _expand(mapping.dset_name, block)


def _is_numbered(mapping: Any) -> bool:
    """Return whether a virtual mapping names a series of sources by the pattern %b."""
    return any("%b" in re.findall("%[%b]", name) for name in (mapping.file_name, mapping.dset_name))


def _expand(name: str, block: int) -> str:
    return re.sub("%[%b]", lambda match: "%" if match[0] == "%%" else str(block), name)


def _covers(inner: Any, mapping: Any) -> bool:
    """Return whether `inner` is a dataset that holds all that the virtual mapping takes from it."""
    if not isinstance(inner, h5py.Dataset):
        return False
    with suppress(RuntimeError, ValueError):  # an unlimited selection has no bounds
        if mapping.src_space.get_select_type() == h5py.h5s.SEL_ALL:
            return bool(inner.size >= _points_a_source(mapping))
        if bounds := mapping.src_space.get_select_bounds():
            last = zip(bounds[1], inner.shape, strict=False)
            return all(at < size or at >= 2**63 for at, size in last)
    return True


def _points_a_source(mapping: Any) -> int:
    """Return how many entries a virtual mapping takes from each of its sources."""
    if not _is_numbered(mapping):
        return int(mapping.vspace.get_select_npoints())
    _, _, counts, block = mapping.vspace.get_regular_hyperslab()
    return int(math.prod(block) * math.prod(n for n in counts if n != h5py.h5s.UNLIMITED))


def _missing(dataset: Any, source: str) -> DataError:
    return DataError(
        f"{key_of(dataset)} takes its numbers from {source}, which is missing or too short. "
        "Put that in place, or save the matrix in one file."
    )
