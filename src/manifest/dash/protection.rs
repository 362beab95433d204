//! The `ContentProtection` elements of an adaptation set.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::descriptor::descriptor;
use crate::id::{KeyId, uuid};
use crate::io::xml_element::Element;
use crate::keys::drm::PLAYREADY;
use crate::keys::signalling::{DASH_IF_NAMESPACE, Signalling, SystemSignal};
use crate::media::OutputFormat;
use crate::protect::Protection;

/// WebM has no scheme to state, so each system names the KID there.
pub(super) fn elements(signalling: &Signalling, format: OutputFormat) -> Vec<Element> {
    let Protection { mode, kid, .. } = signalling.protection;
    let common = descriptor(
        "ContentProtection",
        "urn:mpeg:dash:mp4protection:2011",
        mode.scheme,
    );

    let is_mp4 = format == OutputFormat::Mp4;
    let mut elements = Vec::from_iter(is_mp4.then(|| common.with("cenc:default_KID", kid)));

    for system in &signalling.systems {
        if system.pssh.is_some() || system.data.is_for_dash() {
            elements.push(system_element(
                system,
                (!is_mp4).then_some(kid),
                signalling.rotates,
            ));
        }
    }
    elements
}

fn system_element(signal: &SystemSignal, kid: Option<KeyId>, rotates: bool) -> Element {
    let data = &signal.data;
    let is_playready = signal.system == PLAYREADY;

    let mut element = Element::new("ContentProtection")
        .with("schemeIdUri", format!("urn:uuid:{}", uuid(&signal.system)))
        .with_any("cenc:default_KID", kid)
        .with_any("value", is_playready.then_some("MSPR 2.0"))
        .with_any("robustness", data.robustness.as_ref());

    // A player that finds a pssh here ignores those of the fragments, and never asks for a later
    // key.
    if !rotates {
        let pssh = data.pssh.as_ref().or(signal.pssh.as_ref());
        let payload = pssh.filter(|_| is_playready).map(|pssh| &pssh.data);
        let object = data.playready_object.as_ref().or(payload);

        element.extend(pssh.map(|pssh| base64_element("cenc:pssh", &pssh.to_bytes())));
        element.extend(object.map(|object| base64_element("mspr:pro", object)));
    }

    if let Some(url) = &data.license_url {
        element.push(Element::of_text("dashif:Laurl", url).with("xmlns:dashif", DASH_IF_NAMESPACE));
    }
    element.extend(data.elements.iter().cloned());
    element
}

fn base64_element(name: &str, bytes: &[u8]) -> Element {
    Element::of_text(name, &STANDARD.encode(bytes))
}
