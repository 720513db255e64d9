"""What a solve runs on: its options, threads, MPI ranks and checkpoints."""
