"""The stride rule: a box is followed for many steps at once, in affine arithmetic."""
