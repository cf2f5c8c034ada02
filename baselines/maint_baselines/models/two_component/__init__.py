from maint_baselines.models.two_component.baselines import TwoComponentBaselines

BASELINES = TwoComponentBaselines
