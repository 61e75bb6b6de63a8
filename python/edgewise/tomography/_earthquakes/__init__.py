"""Local earthquake tomography: from a catalogue to 3D velocities and better locations."""
