"""Keeps a few small cells from setting the step, by adding mass to the modes that only they have.

With P the projection on the stiff cells, take the right singular vectors V of P·A, in the energy
norm, whose singular values σ exceed a cutoff σ₀. A resolved wave changes slowly, so it is all but
orthogonal to them. The scheme becomes

    du/dt = Φ·(A u + sources),      Φ = I − V·(1 − φ)·V*,      φ = σ₀/σ.

Φ is self-adjoint and positive, so the energy identity holds in the norm of ⟨u, Φ⁻¹u⟩, under any
stepper. Each kind of unknown (see `kinds`) has its own V, so that leapfrog can step them in turn.

`cells`, `piece` and `probing` fetch the matrices. `search` ranks the cells by stiffness, `plan`
decides how many to slow, and `modes` finds V for a `Slowing`. `advice` is for the summary.
"""
