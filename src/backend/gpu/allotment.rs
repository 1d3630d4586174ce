//! The cards that a scheduler has allotted to this process. It names them in variables that CUDA, ROCm
//! and oneAPI obey and graphics APIs ignore, so they are applied here.

const AMD: u32 = 0x1002;
const INTEL: u32 = 0x8086;

/// What a scheduler may know a card by.
#[derive(Default)]
pub(super) struct Card {
    pub name: String,
    /// Its PCI address, or nothing.
    pub bus: String,
    /// In hexadecimal digits, or nothing.
    pub uuid: String,
}

/// The first variable that is set for a vendor's cards, and its value.
pub(super) fn variable(vendor: u32) -> Option<(&'static str, String)> {
    let names: &[_] = match vendor {
        AMD => &["ROCR_VISIBLE_DEVICES", "HIP_VISIBLE_DEVICES", "CUDA_VISIBLE_DEVICES"],
        INTEL => &["ZE_AFFINITY_MASK"],
        _ => &["CUDA_VISIBLE_DEVICES"],
    };
    names.iter().find_map(|&name| Some((name, std::env::var(name).ok()?)))
}

/// The places of the cards that a variable's `value` names, in its order, and what is in doubt. The
/// `cards` are of one vendor and one API. As in CUDA, the list ends at the first entry that fits none.
pub(super) fn allotted(cards: &[Card], value: &str) -> (Vec<usize>, Option<String>) {
    let mut by_bus: Vec<_> = (0..cards.len()).collect();
    by_bus.sort_by_key(|&card| &cards[card].bus);
    let (mut chosen, mut doubt) = (Vec::new(), None);
    for entry in value.split(',').map(str::trim) {
        let found = if let Some(uuid) = entry.strip_prefix("GPU-") {
            let digits = uuid.replace('-', "").to_lowercase();
            let fitting: Vec<_> =
                (0..cards.len()).filter(|&card| cards[card].uuid.starts_with(&digits)).collect();
            (fitting.len() == 1).then(|| fitting[0])
        } else {
            if cards.iter().any(|card| card.name != cards[0].name || card.bus.is_empty() && cards.len() > 1) {
                let order =
                    if cards[0].bus.is_empty() { "as the driver lists them" } else { "by PCI address" };
                doubt = Some(format!(
                    "was read with the cards numbered {order}, which may not be the scheduler's order; a UUID leaves no doubt"
                ));
            }
            entry.parse().ok().and_then(|place: usize| by_bus.get(place).copied())
        };
        let Some(card) = found else {
            let cause = match entry {
                _ if entry.starts_with("MIG-") => {
                    "names a MIG slice, which a graphics API cannot address".to_owned()
                }
                "" | "-1" | "NoDevFiles" => "allots no card".to_owned(),
                _ => format!("names `{entry}`, which is none of the {} cards found", cards.len()),
            };
            let Some(idle) = (0..cards.len()).find(|card| !chosen.contains(card)) else { break };
            return (chosen, Some(format!("{cause}, so {} is not used", cards[idle].name)));
        };
        chosen.extend((!chosen.contains(&card)).then_some(card));
    }
    (chosen, doubt)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_follow_the_bus_and_uuids_name_one_card() {
        let card = |bus: &str, uuid: &str| Card { name: "card".into(), bus: bus.into(), uuid: uuid.into() };
        let cards =
            [card("0000:af:00.0", "aa11ff"), card("0000:3b:00.0", "aa22ff"), card("0000:5e:00.0", "bb33ff")];
        for (value, places) in [("0", &[1][..]), ("2, 0,2", &[0, 1]), ("GPU-AA2,GPU-bb-33", &[1, 2])] {
            assert_eq!(allotted(&cards, value), (places.to_vec(), None), "{value}");
        }
        for (value, places, cause) in [
            ("", &[][..], "allots no card"),
            ("1,7,0", &[2], "`7`"),
            ("GPU-aa", &[], "`GPU-aa`"),
            ("MIG-aa11", &[], "MIG"),
        ] {
            let (found, doubt) = allotted(&cards, value);
            assert!(found == places && doubt.unwrap().contains(cause), "{value}");
        }
        let unlike = [Card { name: "other".into(), ..card("0000:01:00.0", "") }, card("0000:02:00.0", "")];
        assert!(allotted(&unlike, "1").1.unwrap().contains("by PCI address"));
    }
}
