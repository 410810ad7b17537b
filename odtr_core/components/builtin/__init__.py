"""The components that ship in the core. They register as any plugin does."""
