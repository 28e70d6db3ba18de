"""From CasADi expressions to machine code in which each scalar is a SIMD vector across a batch."""
