from maint_baselines.models.arrays.baselines import ArraysBaselines

BASELINES = ArraysBaselines
