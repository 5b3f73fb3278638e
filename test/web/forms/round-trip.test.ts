// test/browser/round-trip.test.ts checks the same property with Chromium in place of `sentByBrowser`.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { languages, pages, ProfilePages, profiles } from '../fixtures/profile-form.js';
import { serve } from '../fixtures/serve.js';

const unescaped = (text) => text.replaceAll('&quot;', '"').replaceAll('&lt;', '<').replaceAll('&amp;', '&');

function attributesOf(tag) {
  const found = [...tag.matchAll(/([\w-]+)(?:="([^"]*)")?/g)];
  return Object.fromEntries(found.map(([, name, value = '']) => [name, unescaped(value)]));
}

function valueOf(element, { type, value = '', checked }, content) {
  if (element === 'textarea') return unescaped(content).replace(/^\n/, '');
  if (element === 'select') {
    const options = [...content.matchAll(/<option((?:[^>"]|"[^"]*")*)>/g)].map(([, tag]) => attributesOf(tag));
    return (options.find((each) => 'selected' in each) ?? options[0]).value;
  }
  if (type === 'checkbox' || type === 'radio') return checked === undefined ? undefined : value;
  if (type === 'color') return /^#\w{6}$/.test(value) ? value.toLowerCase() : '#000000';
  return type === 'hidden' ? value : value.replaceAll('\n', '');
}

/** The body that HTML prescribes for a form that is left alone. */
function sentByBrowser(html) {
  const controls = /<(input|textarea|select)((?:[^>"]|"[^"]*")*)>(?:(?<!\/>)(.*?)<\/\1>)?/gs;
  const body = new URLSearchParams();
  for (const [, element, tag, content] of html.replaceAll(/\r\n?/g, '\n').matchAll(controls)) {
    const attributes = attributesOf(tag);
    const value = 'disabled' in attributes ? undefined : valueOf(element, attributes, content);
    if (value !== undefined) body.append(attributes.name, value.replaceAll('\n', '\r\n'));
  }
  return body.toString();
}

test.for(languages)('in %s, a form that is shown and sent back unchanged changes nothing', async (language) => {
  const { site, container } = await serve([ProfilePages], { pages });
  const controller = container.get(ProfilePages);
  const visitor = site.client({ 'accept-language': language });
  const headers = { 'content-type': 'application/x-www-form-urlencoded' };
  const property = fc.asyncProperty(profiles, async (profile) => {
    Object.assign(controller, { shown: profile, saved: undefined });
    await visitor.request({ method: 'POST', url: '/', headers, payload: sentByBrowser((await visitor.get('/')).body) });
    expect(controller.saved).toEqual(profile);
  });
  await fc.assert(property, { seed: languages.indexOf(language), numRuns: 30, includeErrorInReport: true });
});
