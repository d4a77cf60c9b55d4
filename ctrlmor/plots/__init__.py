"""Pictures. Each function takes finished numbers and returns a `control.ControlPlot`."""
