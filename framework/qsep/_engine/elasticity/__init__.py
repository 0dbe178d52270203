"""The moduli, the stress that motion gives, and the motion that restores equilibrium."""
