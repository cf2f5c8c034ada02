from maint_baselines.models.grouping.baselines import GroupingBaselines

BASELINES = GroupingBaselines
