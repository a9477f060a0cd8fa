"""Every place of a file: fitted over processes or a cluster, into a folder that can resume."""
