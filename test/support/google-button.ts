// Stands in for Google's sign-in script in a browser.

/** Runs in the page. It has only the methods that rolegate/browser may rely on. */
function standIn() {
  let options;
  const answer = async (how) => {
    const credential = await window.askGoogle(how);
    if (credential) options.callback({ credential, select_by: how });
  };
  const id = {
    initialize: (given) => {
      options = given;
    },
    prompt: () => options.auto_select && answer('auto'),
    disableAutoSelect: () => window.askGoogle('forget'),
    renderButton: (parent) =>
      parent.append(
        Object.assign(document.createElement('button'), {
          textContent: 'Sign in with Google',
          onclick: () => answer('btn'),
        }),
      ),
  };
  window.google = { accounts: { id } };
}

/**
 * A click on the button gets a token from `btn`, and a prompt gets one from `auto`. Tests may swap either, or set
 * `isBlocked`. `asked` lists what the page has asked for.
 */
export async function standInForGoogle(page, answers) {
  const google = { asked: [], isBlocked: false, ...answers };
  await page.exposeFunction('askGoogle', (how) => {
    google.asked.push(how);
    return google[how]?.();
  });
  await page.route('https://accounts.google.com/gsi/client', (route) =>
    google.isBlocked
      ? route.abort()
      : route.fulfill({ contentType: 'text/javascript', body: `(${standIn})()` }),
  );
  return google;
}
