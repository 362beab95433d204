//! `ContentProtectionData`: the children of a system's `ContentProtection` element. They are parsed
//! and written anew, so nothing in them can reach outside that element.

use std::collections::BTreeSet;

use roxmltree::Node;

use super::element::{base64, base64_text, safe_name, text};
use crate::diagnostics::{Error, Result};
use crate::io::xml;
use crate::io::xml_element::Element;
use crate::keys::drm::PLAYREADY;
use crate::keys::pssh::{Pssh, SystemId};
use crate::keys::pssh_info::PsshInfo;
use crate::keys::signalling::{DASH_IF_NAMESPACE, ManifestData};

const CENC_NAMESPACE: &str = "urn:mpeg:cenc:2013";
const PLAYREADY_NAMESPACE: &str = "urn:microsoft:playready";
const MPD_NAMESPACE: &str = "urn:mpeg:dash:schema:mpd:2011";

pub(super) fn read(
    node: Node<'_, '_>,
    system: SystemId,
    data: &mut ManifestData,
    notes: &mut BTreeSet<String>,
) -> Result<()> {
    data.robustness = node.attribute("robustness").map(String::from);

    // Vendors count on the prefixes that an MPD usually declares.
    let fragment = base64_text(node)?;
    let wrapped = format!(
        r#"<data xmlns:cenc="{CENC_NAMESPACE}" xmlns:mspr="{PLAYREADY_NAMESPACE}" xmlns:dashif="{DASH_IF_NAMESPACE}">{}</data>"#,
        without_declaration(&fragment)
    );
    let document = xml::parse(&wrapped)
        .map_err(|_| Error::keys("ContentProtectionData does not hold well-formed XML"))?;

    // Some give the element itself.
    let root = document.root_element();
    let is_wrapper = |own: &Node<'_, '_>| {
        own.tag_name().name() == "ContentProtection" && own.next_sibling_element().is_none()
    };
    let parent = root
        .first_element_child()
        .filter(is_wrapper)
        .unwrap_or(root);

    for child in parent.children() {
        if child.is_element() {
            read_child(child, system, data, notes)?;
        } else if child.is_text() && text(child).is_some() {
            return Err(Error::keys(
                "ContentProtectionData holds text that is no XML element",
            ));
        }
    }
    Ok(())
}

fn without_declaration(fragment: &str) -> &str {
    let fragment = fragment.trim_start_matches('\u{feff}').trim_start();
    let after = fragment
        .strip_prefix("<?xml")
        .and_then(|rest| rest.split_once("?>"));

    after.map_or(fragment, |(_, rest)| rest)
}

fn read_child(
    child: Node<'_, '_>,
    system: SystemId,
    data: &mut ManifestData,
    notes: &mut BTreeSet<String>,
) -> Result<()> {
    let name = child.tag_name();

    match (name.namespace(), name.name()) {
        (Some(CENC_NAMESPACE) | None, "pssh") if data.pssh.is_none() => {
            data.pssh = Some(pssh(child, system)?)
        }
        (Some(PLAYREADY_NAMESPACE) | None, "pro") if data.playready_object.is_none() => {
            data.playready_object = Some(playready_object(child, system)?);
        }
        (Some(DASH_IF_NAMESPACE), "Laurl" | "laurl")
            if data.license_url.is_none() && child.attributes().len() == 0 =>
        {
            data.license_url = text(child).map(String::from);
        }
        (namespace, name) => {
            let is_foreign =
                ![Some(CENC_NAMESPACE), Some(MPD_NAMESPACE)].contains(&namespace) && name != "pro";

            match Element::copy_of(child).filter(|_| is_foreign) {
                Some(element) => data.elements.push(element),
                None => {
                    let name = safe_name(name);
                    notes.insert(format!(
                        "{name} in ContentProtectionData has no effect: it cannot go into the MPD"
                    ));
                }
            }
        }
    }
    Ok(())
}

fn pssh(node: Node<'_, '_>, system: SystemId) -> Result<Pssh> {
    match Pssh::parse_boxes(&base64(node)?).as_deref() {
        Some([pssh]) if pssh.system == system => Ok(pssh.clone()),
        _ => Err(Error::keys(
            "the pssh in ContentProtectionData is not one whole box of its system",
        )),
    }
}

fn playready_object(node: Node<'_, '_>, system: SystemId) -> Result<Vec<u8>> {
    let pssh = Pssh {
        system,
        kids: None,
        data: base64(node)?,
    };

    if system != PLAYREADY || PsshInfo::decode(&pssh).damaged {
        return Err(Error::keys(
            "the pro in ContentProtectionData is no PlayReady Object",
        ));
    }
    Ok(pssh.data)
}
