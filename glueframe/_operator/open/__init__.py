"""What a method needs to know of `Open`, the absorbing layer that can only take energy.

It stretches the grid by a real factor, which is the plain scheme on a longer domain, and damps the
waves as they become too short for the grid. `profiles` says by how much, and `geometry` where.
"""
