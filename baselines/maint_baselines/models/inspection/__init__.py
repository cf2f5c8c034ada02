from maint_baselines.models.inspection.baselines import InspectionBaselines

BASELINES = InspectionBaselines
