"""Keeps a few small cells from setting the step, by adding mass to the modes that only they have.

The scheme becomes du/dt = Φ·(A u + sources), where Φ is the operator's `Inertia`. It slows two
sorts of mode, to both of which a resolved wave is all but orthogonal:

1. The spare unknowns of stiff cells (see `Graded`), each by a factor of its own. This costs little.
2. Among the rest, the right singular vectors V of P·A whose singular values σ exceed a cutoff σ₀,
   each by σ₀/σ. P is the projection on the stiff cells, and V is dense within a cluster of them.

Each kind of unknown (see `kinds`) has its own V, so that leapfrog can step them in turn.

`cells` and `piece` fetch the matrices. `search` ranks the cells by stiffness, `plan` decides how
many to slow, and `modes` finds V. `building` adds their mass, and `advice` makes a summary.
"""
