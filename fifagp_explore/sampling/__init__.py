"""An explicit chain state, and the steps that advance it."""
