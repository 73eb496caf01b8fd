# The extension module. Each of its submodules has a stub beside this one.

kernels: str
