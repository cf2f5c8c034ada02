from maint_baselines.models.replacement.baselines import ReplacementBaselines

BASELINES = ReplacementBaselines
