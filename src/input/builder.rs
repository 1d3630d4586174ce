//! Making a study in code, or changing one that was read.

use std::{
    fs::File,
    hash::Hasher,
    io::Read,
    path::{Path, PathBuf},
};

use super::{
    StudyBuilder, read,
    source::{Source, parse_value},
    value::{Data, Value},
};
use crate::{
    Error, Precision, Result,
    base::limits,
    model::{Equations, plain_primes},
    study::{Origin, Study},
};

macro_rules! keys {
    ($($(#[$doc:meta])* $name:ident => $($path:literal).+;)+) => {$(
        $(#[$doc])*
        pub fn $name(self, value: impl Into<Value>) -> Self {
            self.with(&[$($path),+], value)
        }
    )+};
}

impl StudyBuilder {
    /// Starts from the equations, one a line.
    pub fn new(equations: &str) -> Self {
        Self::from_value(Value::table([("model", Value::table([("equations", equations)]))]))
    }

    /// Starts from a [`Value::table`] with the shape of a study file.
    pub fn from_value(document: Value) -> Self {
        Self {
            document,
            source: Source::default(),
            edited: true,
            folder: PathBuf::new(),
            overridden: Vec::new(),
        }
    }

    /// Starts from the text of a study file.
    ///
    /// # Errors
    /// If it is not TOML.
    pub fn from_toml(text: &str) -> Result<Self> {
        Self::from_source(Source::new("study", text)?, Path::new(""))
    }

    /// Starts from a study file.
    ///
    /// # Errors
    /// If it cannot be read or is not TOML.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self> {
        let (path, mut bytes) = (path.as_ref(), Vec::new());
        let read = File::open(path)
            .and_then(|file| file.take(limits::STUDY_BYTES as u64 + 1).read_to_end(&mut bytes));
        read.map_err(|error| Error::unreadable(path, error))?;
        Self::from_bytes(path, &bytes)
    }

    /// Starts from the contents of the file at `path`.
    pub(crate) fn from_bytes(path: &Path, bytes: &[u8]) -> Result<Self> {
        Self::from_source(Source::decode(path, bytes)?, path.parent().unwrap_or(Path::new("")))
    }

    fn from_source(source: Source, folder: &Path) -> Result<Self> {
        Ok(Self {
            document: source.parse()?,
            source,
            edited: false,
            folder: folder.to_owned(),
            overridden: Vec::new(),
        })
    }

    /// Sets any key by its path, as in `with(&["plot", "title"], "Resonance")`.
    pub fn with(mut self, path: &[&str], value: impl Into<Value>) -> Self {
        let value = value.into();
        if let ["solve", key] = path
            && read::STEP_KEYS.contains(key)
        {
            self.make_way_for(key, &value);
        }
        self.document.put(path, value);
        Self { edited: true, ..self }
    }

    /// The ways to give the steps exclude one another, so a new one replaces the old. Those that name
    /// their methods can stand beside others.
    fn make_way_for(&mut self, key: &str, value: &Value) {
        let is_table = |value: &Value| matches!(value.data, Data::Table(_));
        for other in read::STEP_KEYS.into_iter().filter(|&other| other != key) {
            let by_method = is_table(value) || self.document.get(&["solve", other]).is_some_and(is_table);
            if !by_method || [key, other].contains(&"accuracy") {
                self.document.remove("solve", other);
            }
        }
        if key != "tolerance" && self.document.get(&["solve", "tolerance"]).is_none() {
            let is_stale = |other: &&str| key != "accuracy" || *other == "absolute_tolerance";
            read::CONTROL_KEYS
                .into_iter()
                .filter(is_stale)
                .for_each(|other| self.document.remove("solve", other));
        }
    }

    /// Applies `NAME=VALUE` as the command line's `--set` does. The name is a parameter, a state
    /// (for its initial value), a key of `[solve]` or a path such as `output.after`. The value is
    /// TOML, or else an expression.
    ///
    /// # Errors
    /// If there is no `=`, or the name is none of those.
    pub fn set(self, assignment: &str) -> Result<Self> {
        let (name, text) = assignment
            .split_once('=')
            .ok_or_else(|| Error::input(format!("`{assignment}` is not of the form NAME=VALUE")))?;
        self.assign(name, parse_value(text))
    }

    /// Gives `value` to a name of any kind that [`set`](Self::set) takes.
    pub(crate) fn assign(mut self, name: &str, value: Value) -> Result<Self> {
        let name = plain_primes(name.trim());
        let equations = match self.document.get(&["model", "equations"]).map(|equations| &equations.data) {
            Some(Data::Text(text)) => Equations::parse(text).ok(),
            _ => None,
        };
        let parameters: Vec<_> = self
            .document
            .get(&["parameters"])
            .iter()
            .flat_map(|table| table.entries())
            .map(|entry| entry.key.clone())
            .collect();
        let state = name.strip_suffix("(0)").unwrap_or(&name);
        let element = state.trim_end_matches('\'');
        let base = element.split('[').next().unwrap_or(element);
        let initial = self.document.get(&["initial"]).map_or(&[][..], Value::entries);
        let states: Vec<_> = initial.iter().map(|entry| read::state_named(&entry.key)).collect();
        let is_state = states.iter().any(|known| known == state)
            || equations
                .as_ref()
                .is_some_and(|equations| equations.order(base) > state.len() - element.len());
        let is_used =
            |equations: &Equations| name == element && equations.uses(base) && !equations.defines(base);
        let is_declared = |key: &String| name == element && key.split('[').next() == Some(base);
        let path = if is_state {
            let spelt = initial
                .iter()
                .find(|entry| read::state_named(&entry.key) == state)
                .map_or(state, |entry| &entry.key);
            vec!["initial".to_owned(), spelt.to_owned()]
        } else if parameters.iter().any(is_declared)
            || equations.as_ref().is_none_or(is_used) && !name.contains('.')
        {
            vec!["parameters".to_owned(), name.clone()]
        } else if read::SOLVE_KEYS.contains(&name.as_str()) {
            vec!["solve".to_owned(), name.clone()]
        } else if name.contains('.') {
            name.splitn(3, '.').map(str::to_owned).collect()
        } else {
            let known = parameters.iter().chain(&states).map(String::as_str).chain(read::SOLVE_KEYS);
            let help = "name a parameter, a state, a key of [solve], or a path such as output.after";
            return Err(Error::input(format!("cannot set `{name}`: the study has no such name"))
                .suggest(&name, known, help));
        };
        if matches!(path[0].as_str(), "parameters" | "initial") {
            self.overridden.push(read::state_named(&path[1]));
        }
        Ok(self.with(&path.iter().map(String::as_str).collect::<Vec<_>>(), value))
    }

    /// Gives a parameter a number, an expression, a list, a range or a distribution.
    pub fn parameter(self, name: &str, value: impl Into<Value>) -> Self {
        self.with(&["parameters", name], value)
    }

    /// Gives a state, such as `x` or `x'`, its initial value in any of the same forms.
    pub fn initial(self, state: &str, value: impl Into<Value>) -> Self {
        self.with(&["initial", state], value)
    }

    /// Adds a column to the table of members, which has one member a row.
    pub fn members(self, name: &str, column: &[f64]) -> Self {
        self.with(&["ensemble", "members", name], column)
    }

    /// Adds a function that the equations can call, with the values `y` at the rising points `x`.
    pub fn table(self, name: &str, x: &[f64], y: &[f64]) -> Self {
        self.with(&["tables", name, "x"], x).with(&["tables", name, "y"], y)
    }

    /// Adds an event, which fires each time that the condition `when` turns from false to true.
    pub fn event(self, name: &str, when: &str) -> Self {
        self.with(&["events", name, "when"], when)
    }

    /// Has an event set a state to an expression of the states before it.
    pub fn event_sets(self, event: &str, state: &str, value: impl Into<Value>) -> Self {
        self.with(&["events", event, "set", state], value)
    }

    /// Adds a measured column, as in `measure("peak", "max(abs(x))")`.
    pub fn measure(self, name: &str, measurement: &str) -> Self {
        self.with(&["output", "measure", name], measurement)
    }

    /// Gives a state's exact solution, which adds the columns `error` and `max_error`.
    pub fn exact(self, state: &str, solution: &str) -> Self {
        self.with(&["exact", state], solution)
    }

    /// Compares the angle of (`cos`, `sin`) with `exact`, which adds `phase_error` and `amplitude_error`.
    pub fn phase(self, cos: &str, sin: &str, exact: &str) -> Self {
        self.with(&["phase", "cos"], cos).with(&["phase", "sin"], sin).with(&["phase", "exact"], exact)
    }

    /// The band for the minimax methods.
    pub fn band(self, low: impl Into<Value>, high: impl Into<Value>) -> Self {
        self.with(&["solve", "band"], [low.into(), high.into()])
    }

    /// The number format of the kernels.
    pub fn precision(self, precision: Precision) -> Self {
        self.with(&["solve", "precision"], precision.name())
    }

    /// Saves the start, every so many steps, and the end.
    pub fn save_every(self, steps: u32) -> Self {
        self.with(&["output", "save"], Value::table([("every", steps)]))
    }

    /// Saves a list of times, on or off the step grid.
    pub fn save_times(self, times: impl Into<Value>) -> Self {
        self.with(&["output", "save"], Value::table([("times", times)]))
    }

    /// Saves at equal intervals, from [`after`](Self::after) on.
    pub fn save_interval(self, interval: impl Into<Value>) -> Self {
        self.with(&["output", "save"], Value::table([("interval", interval)]))
    }

    /// Saves each firing of an event from [`after`](Self::after) on, and the end.
    pub fn save_on(self, event: &str) -> Self {
        self.with(&["output", "save"], Value::table([("on", event)]))
    }

    keys! {
        /// A method or its name, or a list of them to compare. The default is `auto`.
        method => "solve"."method";
        /// The first time, 0 by default.
        start => "solve"."start";
        /// The last time.
        end => "solve"."end";
        /// The number of equal steps, or a list of them.
        steps => "solve"."steps";
        /// The size of the steps, or a list of them.
        step => "solve"."step";
        /// The relative tolerance of step control, or a list of them.
        tolerance => "solve"."tolerance";
        /// The bound on the error of all that is reported, relative to each quantity's largest size; or a list of them.
        accuracy => "solve"."accuracy";
        /// `false` turns off the spot check of a study with `steps`, `step` or `tolerance`.
        check => "solve"."check";
        /// The absolute tolerance, by default a thousandth of the relative one, or less for small initial values.
        absolute_tolerance => "solve"."absolute_tolerance";
        /// The longest step that step control may take.
        max_step => "solve"."max_step";
        /// The steps, or rejections, after which step control gives up on a member; 10⁷ by default.
        step_limit => "solve"."step_limit";
        /// The frequency for the TIRK and Gautschi methods.
        frequency => "solve"."frequency";
        /// A condition that ends a member, such as `abs(x) > 100`.
        stop_when => "solve"."stop_when";
        /// The time at which measurements begin.
        after => "output"."after";
        /// A list such as `["mean", "std", "q05"]`. The results then have these over the samples, in place of each member's values.
        statistics => "output"."statistics";
        /// `true` adds the columns `evaluations`, `jacobians` and `factorisations`.
        work => "output"."work";
        /// The number of draws of the random values.
        samples => "ensemble"."samples";
        /// The seed of the random values, 0 by default.
        seed => "ensemble"."seed";
        /// A swept parameter, along which each member starts from the final state of the one before.
        carry => "ensemble"."carry";
    }

    /// Checks everything, and reads the file of members if there is one.
    ///
    /// # Errors
    /// For any fault in the study, with its place and a remedy.
    pub fn build(self) -> Result<Study> {
        let source = self.source.clone();
        read::study(self).map_err(|error| source.quote(error))
    }
}

impl Origin for StudyBuilder {
    fn text(&self) -> String {
        if self.edited { self.document.to_text() } else { self.source.text.clone() }
    }

    /// Comments and the plot do not count.
    fn digest(&self, mut hasher: &mut dyn Hasher) {
        for section in self.document.entries().iter().filter(|section| section.key != "plot") {
            hasher.write(section.key.as_bytes());
            section.value.digest(&mut hasher);
        }
    }

    fn input_files(&self) -> Vec<PathBuf> {
        let tables = self.document.get(&["tables"]).map_or(&[][..], Value::entries);
        let sections = tables.iter().map(|table| &table.value).chain(self.document.get(&["ensemble"]));
        let file = |section: &Value| match &section.get(&["file"])?.data {
            Data::Text(name) => Some(self.folder.join(name)),
            _ => None,
        };
        sections.filter_map(file).collect()
    }

    fn quote(&self, error: Error) -> Error {
        self.source.quote(error)
    }
}
