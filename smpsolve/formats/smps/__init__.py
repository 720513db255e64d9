"""Read and write problems in the SMPS format."""
