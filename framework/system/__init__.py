"""Access to the machine: plug-ins, cores, memory, files and the compile cache.

Nothing here imports JAX until it must, so that `heliant --help` is quick.
"""
