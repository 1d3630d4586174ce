//! What a study says about its picture.

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Scale {
    Linear,
    Log,
}
named!(Scale, "scale", Linear = "linear", Log = "log");

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum PlotKind {
    Curves,
    Heatmap,
    Convergence,
    Efficiency,
    Trajectories,
    Scatter,
    Bands,
    Histogram,
}
named!(
    PlotKind,
    "kind of plot",
    Curves = "curves",
    Heatmap = "heatmap",
    Convergence = "convergence",
    Efficiency = "efficiency",
    Trajectories = "trajectories",
    Scatter = "scatter",
    Bands = "bands",
    Histogram = "histogram"
);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum ColorScale {
    Linear,
    Log,
    Diverging,
    Stability,
    Classes,
}
named!(
    ColorScale,
    "scale",
    Linear = "linear",
    Log = "log",
    Diverging = "diverging",
    Stability = "stability",
    Classes = "classes"
);

/// The settings of the x axis, the y axis or the colour.
#[derive(Debug, Clone, Default)]
#[cfg_attr(not(feature = "plot"), expect(dead_code))]
pub(crate) struct AxisSettings {
    /// Places among the study's columns. Only y may have several, one for each panel.
    pub columns: Vec<usize>,
    pub scale: Option<Scale>,
    pub label: Option<String>,
    pub range: Option<[f64; 2]>,
}

#[derive(Debug, Clone, Default)]
#[cfg_attr(not(feature = "plot"), expect(dead_code))]
pub(crate) struct PlotSettings {
    pub kind: Option<PlotKind>,
    pub title: Option<String>,
    pub size: Option<[u32; 2]>,
    /// Whether an efficiency plot has the time in kernels for its x, in place of a column.
    pub against_time: bool,
    /// Whether y names what statistics are taken of, such as `x`, and not one of them.
    pub names_quantity: bool,
    pub color_scale: Option<ColorScale>,
    pub x: AxisSettings,
    pub y: AxisSettings,
    pub color: AxisSettings,
}
