"""Many designs of one case, solved anywhere and stored one by one."""
