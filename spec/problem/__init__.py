"""What a beamformer is asked to do: the array, the constraints and the adaptation."""
