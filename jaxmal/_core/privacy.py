"""Folders that no other user can write to, on systems with POSIX permissions."""

import errno
import os
import stat
from pathlib import Path


def private_folder(folder: Path) -> Path:
    """Create a folder if need be, check that it is private, and return its path without links.

    An `OSError` names any part of the path that other users can write to. The folders above count
    too, since whoever can write to one can swap what is in it.
    """
    folder = Path(os.path.realpath(folder))
    for each in (*reversed(folder.parents), folder):
        each.mkdir(0o700, exist_ok=True)
        status = each.stat()
        # In a sticky folder such as /tmp, others can add entries but cannot touch ours.
        sticky = each != folder and status.st_mode & stat.S_ISVTX
        if status.st_uid not in (0, os.geteuid()) or (_is_shared(status) and not sticky):
            raise OSError(errno.EPERM, "other users can write to it", str(each))
    return folder


def _is_shared(status: os.stat_result) -> bool:
    """Return whether a folder's permissions let anyone but its owner write to it."""
    if status.st_mode & stat.S_IWOTH:
        return True
    return bool(status.st_mode & stat.S_IWGRP) and not _is_own_group(status.st_gid)


def _is_own_group(number: int) -> bool:
    """Return whether this user is the group's only member, as many systems arrange."""
    # Windows has neither module.
    import grp
    import pwd

    try:
        group, user = grp.getgrgid(number), pwd.getpwuid(os.geteuid()).pw_name
    except KeyError:
        return False
    return {group.gr_name, *group.gr_mem} == {user}
