"""What a recording contains, and whether beamforming it helped, with no ground truth."""
