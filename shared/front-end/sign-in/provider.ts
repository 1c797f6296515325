/** Gives out ID tokens. It is Google, or the local stack's stand-in for Google. */
export interface Provider {
  /** Adds the controls with which a person signs in. */
  render(parent: HTMLElement): void;
  /** Asks for a token without a click. No token may ever come. */
  prompt?(email?: string): void;
  /** Stops sign-ins without a click, until the person has clicked again. */
  forget?(): void;
}

/** Takes the ID token that a provider has got, or is getting, and shows any failure to the person. */
export type OnToken = (idToken: string | Promise<string>, isAutomatic?: boolean) => void;
