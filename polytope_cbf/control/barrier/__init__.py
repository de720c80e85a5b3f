"""The paper's QP, its reduced form, and the solvers."""
