"""How fields move: with the material, by diffusion, and to new labels in a remap."""
