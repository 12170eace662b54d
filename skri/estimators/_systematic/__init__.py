"""`SystematicVariation`: how the effect varies with modifiers, and how much they explain."""
