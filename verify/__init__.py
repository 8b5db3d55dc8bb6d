"""Safety proofs for polynomial ODEs and hybrid automata."""
