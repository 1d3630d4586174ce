//! The integration tests, in one program so that they are linked once and share their devices.

mod accuracy;
mod adapters;
mod amd;
#[cfg(all(feature = "cli", target_os = "linux"))]
mod cards;
mod carry;
mod combinations;
#[cfg(feature = "cli")]
mod command;
#[cfg(all(feature = "cli", unix))]
mod docs;
mod edges_of_measurements;
mod efficiency;
mod equations;
mod events;
mod families;
mod hard_cases;
mod jumps;
mod large_models;
mod layers;
#[cfg(all(feature = "cli", target_os = "linux"))]
mod limits;
mod measurements;
mod member_files;
mod methods;
#[cfg(feature = "cli")]
mod narrow_vectors;
mod own_methods;
mod papers;
#[cfg(feature = "plot")]
mod plots;
mod precision;
mod properties;
#[cfg(all(feature = "cli", unix))]
mod result_files;
mod saving;
mod shaders;
mod spot_check;
mod stability;
mod statistics;
mod step_control;
mod studies;
mod support;
#[cfg(feature = "cli")]
mod tables;

use inphase::{Adapter, Precision};
