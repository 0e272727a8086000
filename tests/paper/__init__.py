"""The experiments of Gidisu and Hochstenbach, through the public functions of rsvdcur_cli."""
