"""What setup.py needs to compile plain Python modules with Cython. It is not part of the installed package."""
