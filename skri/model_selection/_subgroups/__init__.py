"""SubgroupEffectCI: forming groups, a band for each, and their words."""
