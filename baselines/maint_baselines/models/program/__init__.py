from maint_baselines.models.program.baselines import ProgramBaselines

BASELINES = ProgramBaselines
