"""Special functions that JAX lacks, or has without the accuracy or the derivatives needed here."""
