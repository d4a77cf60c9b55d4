"""The exports of finite-element programs, and the ports and damping that they lack."""
