"""What the steps that use moment relaxations are made of."""
