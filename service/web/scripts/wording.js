// The service's messages name fields of the API. On the page they name its controls.

const CONTROLS = {
  time: "Time column",
  values: "Only this column",
  id: "Split into series by",
  dayfirst: "Dates",
  decimal: "Decimal mark",
  sheet: "Sheet",
  encoding: "Encoding",
};
const FIELD = new RegExp(`\`(${Object.keys(CONTROLS).join("|")})\`(?:: true or false)?`, "g");

export const withControls = (message) =>
  message
    .replaceAll("Give `", "Set `")
    .replaceAll("give `", "set `")
    .replace(FIELD, (_, name) => `“${CONTROLS[name]}”`);
