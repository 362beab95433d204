//! The `ContentProtection` elements of an adaptation set.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::descriptor::descriptor;
use crate::id::{KeyId, uuid};
use crate::io::xml_element::Element;
use crate::keys::drm::{COMMON, PLAYREADY};
use crate::keys::signalling::{DASH_IF_NAMESPACE, Signalling, SystemSignal};
use crate::media::OutputFormat;
use crate::protect::Protection;

const DASH_IF_CLEAR_KEY: &str = "urn:uuid:e2719d58-a985-b3c9-781a-b030af78d30e";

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
        // dash.js asks a Clear Key server only under this name, and for the default KID.
        if let Some(url) = system
            .data
            .license_url
            .as_ref()
            .filter(|_| system.system == COMMON && is_mp4)
        {
            let mut element = descriptor("ContentProtection", DASH_IF_CLEAR_KEY, "ClearKey1.0");
            element.push(licence_url(url));
            elements.push(element);
        }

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

    element.extend(data.license_url.as_deref().map(licence_url));
    element.extend(data.elements.iter().cloned());
    element
}

fn licence_url(url: &str) -> Element {
    Element::of_text("dashif:Laurl", url).with("xmlns:dashif", DASH_IF_NAMESPACE)
}

fn base64_element(name: &str, bytes: &[u8]) -> Element {
    Element::of_text(name, &STANDARD.encode(bytes))
}
