"""Train the network of two-shot stereo on simulated scenes. `make train` runs it, and needs PyTorch."""
